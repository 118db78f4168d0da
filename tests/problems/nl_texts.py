"""Small .nl files for the tests, and a translation of any of them into the binary form."""

import struct
from pathlib import Path

# max x·y − e²  where e = x + 2y + sin(z),  subject to  1 ≤ x² + y² + z ≤ 9  and  x − z = 0.5
POOLING = """g3 1 1 0\t# problem pooling
 3 2 1 1 1
 1 1
 0 0
 2 3 2
 0 0 0 1
 0 0 0 0 0
 5 3
 0 0
 0 0 1 0 0
S4 1 scaling_factor
0 2.5
V3 2 0
0 1
1 2
o41
v2
C0\t#ball
o0
o5
v0
n2
o5
v1
n2
C1
n0
O0 1
o1
o2
v0
v1
o5
v3
n2
d1
0 1.5
x2
0 1.25
2 0.75
r
0 1 9
4 0.5
b
2 -4
3
1 8
k2
2
3
J0 3
0 0
1 0
2 1
J1 2
0 1
2 -1
G0 3
0 0
1 0
2 0.125
"""


def of_objective(expression, x0, path="f.nl"):
    """A file that only minimises this expression, which is given in the format's order with spaces between."""
    n = len(x0)
    lines = ["g3 1 1 0", f"{n} 0 1 0 0", "0 1", "0 0", f"0 {n} 0", "0 0 0 0", "0 0 0 0 0", f"0 {n}", "0 0", "0 0 0 0 0"]
    lines += ["O0 0", *expression.split(), f"x{n}", *(f"{k} {value}" for k, value in enumerate(x0)), "b", *["3"] * n]
    lines += [f"G0 {n}", *(f"{k} 0" for k in range(n))]
    Path(path).write_text("\n".join(lines) + "\n")
    return path


def in_binary(text, form="b", order="<"):
    lines = text.splitlines()
    header = [form + lines[0][1:], *lines[1:5], f" 0 0 {1 if order == '<' else 2} 1", *lines[6:10]]
    integer, content, segment = "q" if form == "h" else "i", bytearray(), ""
    for line in (line.partition("#")[0] for line in lines[10:]):
        letter = line[0] if line[0].isalpha() or segment in ("r", "b") else ""
        segment = letter if letter.isalpha() and letter not in "onv" else segment
        words = line[len(letter) :].split()
        if letter == "S":
            name = words.pop().encode()
        if letter == "n" or letter.isdigit():
            layout = "d" * len(words)
        elif letter == "o":
            layout = "i" if form == "b" else "h"
        else:
            layout = integer + "d" if not letter and len(words) == 2 else integer * len(words)
        numbers = [float(word) if kind == "d" else int(word) for kind, word in zip(layout, words, strict=True)]
        content += letter.encode() + struct.pack(order + layout, *numbers)
        if letter == "S":
            content += struct.pack(order + "i", len(name)) + name
    return "\n".join(header).encode() + b"\n" + content
