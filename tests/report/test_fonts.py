"""The excerpt of the font that PDF files use."""

from helpers import cli, runs, write


def test_it_leaves_no_temporary_file_and_needs_no_sound_cache(here):
    def drawn(cache):
        environment = dict.fromkeys(("TMPDIR", "TEMP"), str(temporary)) | {"CUTEBENCH_CACHE": cache}
        assert "findfont" not in cli("profile", "r.parquet", "--format", "pdf", env=environment)
        return (here / "figures/performance_nfev.pdf").read_bytes()

    (temporary := here.absolute() / "temporary").mkdir()
    runs({"a": [1, 2]}).to_parquet("r.parquet")
    first = drawn("cache")
    [excerpt] = here.glob("cache/fonts/*.ttf")
    excerpt.write_bytes(b"damaged")
    assert drawn("cache") == first
    assert drawn(str(write("a file", ""))).startswith(b"%PDF")
    assert not list(temporary.iterdir())
