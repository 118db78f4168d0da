"""Commands that we suggest to the user, quoted for a shell."""

import shlex


def debug_arguments(config: str, problem: str, solver: str, seed: int | None, portable: bool = False) -> str:
    words, options = [config, problem, solver], [] if seed is None else ["--seed", str(seed)]
    if portable:
        options.append("--portable")
    return shlex.join([*options, "--", *words] if any(word.startswith("-") for word in words) else [*words, *options])
