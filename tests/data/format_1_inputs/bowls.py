from cutebench import Formula


def bowl(n):
    return Formula(lambda x: x @ x, [1.0] * n)
