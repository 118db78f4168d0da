"""`ampl:PROGRAM`: any solver that reads a .nl file and writes a .sol file, as those made for AMPL do.

`program.py` finds the program and spells its options, `running.py` runs it, and `solution.py` reads its answer.
"""
