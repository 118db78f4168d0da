"""Rewrite the set-up code of an S2MPJ problem so that it fills dictionaries and lists.

As written, the code calls a helper for each entry and grows NumPy arrays one entry at a time, which is quadratic.
A program wrote it, so its statements have a few fixed forms. They are replaced as text, which is much quicker than
changing a syntax tree. The arrays that `Tables` replaces are never made, so a statement of an unknown form raises.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

Columns: TypeAlias = dict[int, dict[int, Any]]  # by position, and then by element or group


def _dictionaries() -> Any:
    return defaultdict(dict)


@dataclass
class Tables:
    """What the rewritten code fills. It has these as global names, most of which are S2MPJ's."""

    # The numbers of variables, groups and elements, by name.
    ix_: dict[str, int] = field(default_factory=dict)
    ig_: dict[str, int] = field(default_factory=dict)
    ie_: dict[str, int] = field(default_factory=dict)
    # The kinds, scales and types of groups, and the types of elements, by number.
    gtype: dict[int, str] = field(default_factory=dict)
    gscale: dict[int, float] = field(default_factory=dict)
    grftype: dict[int, str] = field(default_factory=dict)
    elftype: dict[int, str] = field(default_factory=dict)
    # The positions of each type's variables and parameters, by name.
    elftv: dict[str, dict[str, int]] = field(default_factory=_dictionaries)
    elftp: dict[str, dict[str, int]] = field(default_factory=_dictionaries)
    grftp: dict[str, dict[str, int]] = field(default_factory=_dictionaries)
    # The variables and parameters of elements, and the parameters of groups.
    elvar: Columns = field(default_factory=_dictionaries)
    elpar: Columns = field(default_factory=_dictionaries)
    grpar: Columns = field(default_factory=_dictionaries)
    # The coordinates of the linear terms, of the quadratic term and of the uses of elements.
    irA: list[int] = field(default_factory=list)
    icA: list[int] = field(default_factory=list)
    valA: list[float] = field(default_factory=list)
    irH: list[int] = field(default_factory=list)
    icH: list[int] = field(default_factory=list)
    valH: list[float] = field(default_factory=list)
    using_groups: list[int] = field(default_factory=list)
    used_elements: list[int] = field(default_factory=list)
    use_weights: list[float] = field(default_factory=list)


_INDEX = r"\+str\((\w+|int\(v_\['[^'\"{}\\\n]*'\]\))\)"


def _formatted_name(match: re.Match[str]) -> str:
    """'X'+str(I)+','+str(J) as f"X{I},{J}"."""
    indices = match[2].replace(")+','+str(", "},{").removeprefix("+str(").removesuffix(")")
    return f'f"{match[1]}{{{indices}}}"'


_UNUSED = r"(?:self\.(?:xnames|cnames|grnames|xscale|lincons)|cnames|intvars|binvars|ielftype|nlc|posel|iet_|igt_)"
_REPLACED = rf"(?:self\.)?(?:{'|'.join(vars(Tables()))}|grelt|grelw)"
# Each pattern starts with plain text, for which the search is quick. They are applied in order.
_RULES: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"= \(\n +(.*)\)(?=\n)", r"= \1"),  # a statement on two lines
    (r"for ig in np\.arange\(0,ngrp\):\n +self\.grelt\.append.*", ""),
    (rf"\n        +(?:{_UNUSED} *=|{_REPLACED} *= *(?:\{{\}}|\[\]|np\.array\(\[\])).*", ""),
    # Numbers of names. A type is known by its name.
    (r"\[it,i[eg]t_,_\] = s2mpj_ii\( *(.*), *i[eg]t_\)", r"it = \1"),
    (r"\[ie,ie_,newelt\]", "newelt = ename not in ie_; [ie,ie_,_]"),
    (r"\[(i[veg]),(i[xeg]_),_\] = s2mpj_ii\((.*),\2\)", r"\1 = \2.setdefault(\3,len(\2))"),
    (r"\[iv,ix_\] *= s2mpj_nlx\(self, ?vname,ix_,1,", "iv = ix_[vname] if vname in ix_ else new_variable(vname,"),
    # Entries of tables.
    (r"gtype = arrset\(gtype,ig,(.*)\)", r"gtype[ig] = \1"),
    (r"self\.(gscale|grftype|elftype) *= arrset\(self\.\1,(i[ge]),(.*)\)", r"\1[\2] = \3"),
    (r"= np\.append\((\w+),(?:\[(.*)\]|(.*))\)", r".append(\2\3)"),
    (r"= loaset\((elftv|elftp|grftp),it,(\d+),(.*)\)", r"[it].setdefault(\3,\2)"),
    (r"pos(e[vp]) = .*?\((elft[vp])\[ielftype\[ie\]\].*?==('.*').*", r"pos\1 = \2[elftype[ie]][\3]"),
    (r"posgp = np\.where\(grftp\[igt_\[self\.grftype\[ig\]\]\]==('.*').*", r"posgp = grftp[grftype[ig]][\1]"),
    (r"self\.(?:elvar|elpar|grpar) *= *(?=loaset)", ""),
    (r"loaset\(self\.(\w+),(i[ge]),(pos\w+)\[0\],(.*)\)", r"\1[\3][\2] = \4"),
    (r"self\.grelt *= loaset\(self\.grelt,ig,posel,", "using_groups.append(ig); used_elements.append("),
    (r"self\.grelw *= loaset\(self\.grelw,ig,posel,", "use_weights.append("),
    # Searches. The files find the row of a starting multiplier by scanning all constraints, in either of two ways.
    (r"np\.where\(gtype==('..')\)\[0\]", r"groups_of_kind(\1)"),
    (r"np\.where\(self\.congrps==(ig_\[.*?\])\)\[0\]", r"constraint_row(\1)"),
    (r"findfirst\(self\.congrps,lambda x:x==(ig_\[.*?\])\)(?=,)", r"constraint_row(\1)"),
    # Expressions.
    (r"int\(np\.fix\(", "int(("),
    (r"float\((-?\d+\.\d*(?:e[-+]?\d+)?)\)", r"\1"),
    (rf"'(\w*)'({_INDEX}(?:\+','{_INDEX})*)", _formatted_name),
]
# Two files are in an older dialect, which keeps its arrays in two records instead of on the instance.
_OLDER_DIALECT = {
    "[iv,ix_,pb] = s2x_nlx(vname,ix_,pb,": "[iv,ix_] = s2mpj_nlx(self,vname,ix_,",
    "s2x_ii": "s2mpj_ii",
    "pbm.": "self.",
    "pb.": "self.",
}


def rewritten(source: str) -> str:
    """The source of a problem, with its method `__init__` rewritten."""
    before, start, rest = source.partition("def __init__")
    code, end, after = rest.partition("\n    @staticmethod")
    if "s2xlib" in before:
        for old, new in _OLDER_DIALECT.items():
            code = code.replace(old, new)
    for pattern, replacement in _RULES:
        code = re.sub(pattern, replacement, code)
    return before + start + code + end + after
