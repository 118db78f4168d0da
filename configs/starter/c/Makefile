# Without make, run: gcc -O2 -shared -fPIC -o libmine.so my_solver.c -lm
CFLAGS ?= -O2 -Wall

libmine.so: my_solver.c cutebench.h
	$(CC) $(CFLAGS) -shared -fPIC -o $@ my_solver.c -lm
