FC = gfortran
FFLAGS ?= -O2 -Wall

libmine.so: cutebench.f90 my_solver.f90
	$(FC) $(FFLAGS) -shared -fPIC -o $@ $^
