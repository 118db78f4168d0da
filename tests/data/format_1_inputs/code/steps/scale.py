def scaled(x, factor):
    return factor * x
