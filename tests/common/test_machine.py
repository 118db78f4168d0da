import pytest

described_in = pytest.importorskip(
    "cutebench.common.system.posix.resources", reason="Windows: no /proc/cpuinfo"
).described_in


def arm(*parts):
    return "\n".join(f"processor\t: 0\nCPU implementer\t: 0x41\nCPU part\t: {part}\n" for part in parts)


def test_arm_processors_are_told_apart():
    assert described_in(arm("0xd0c", "0xd0c")) == described_in(arm("0xd0c")) == "ARM (implementer 0x41, part 0xd0c)"
    named_alike = [
        f"model name\t: ARMv8 Processor rev 1\n{arm(*parts)}" for parts in (["0xd40"], ["0xd0c"], ["0xd0c", "0xd40"])
    ]
    assert len(set(map(described_in, named_alike))) == 3


def test_x86_processors_keep_the_name_that_stored_runs_have():
    text = "cpu family\t: 25\nmodel\t\t: 17\nmodel name\t: AMD EPYC\n"
    assert described_in(text * 2) == "AMD EPYC (family 25, model 17)"
    assert described_in("") is None
