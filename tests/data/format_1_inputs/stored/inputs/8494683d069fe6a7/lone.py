def solve(problem, stop):
    return 0 * problem.x0
