from cutebench.cli import main

main(prog_name="cutebench")
