# Without make, run: gfortran -O2 -shared -fPIC -o libmine.so cutebench.f90 my_solver.f90
FC = gfortran
FFLAGS ?= -O2 -Wall

libmine.so: cutebench.f90 my_solver.f90
	$(FC) $(FFLAGS) -shared -fPIC -o $@ $^
