CFLAGS ?= -O2 -Wall

libmine.so: my_solver.c cutebench.h
	$(CC) $(CFLAGS) -shared -fPIC -o $@ my_solver.c -lm
