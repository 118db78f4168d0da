def solve(problem, stop):
    return min((problem.x0 / 2**k for k in range(4)), key=problem.fun)
