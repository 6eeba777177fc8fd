"""Files of reactions, with the space and the start that they ask for."""

import numpy as np
import pytest

import rps_ibm as rps

RULES = "# Czárán’s rule\nspecies: Á B\nμ = 0.25\nÁ B → Á 0 : μ\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (path := tmp_path / "rules.txt").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return rps.read_reactions(path)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_unicode_file(read, encoding, ending):
    assert read(RULES.replace("\n", ending).encode(encoding)) == {"model": rps.Model.from_reactions(RULES)}


def test_a_code_page_matters_only_outside_comments(read):
    assert read("# модель\nA -> 0 : 1".encode("cp1251"))["model"].species == ("A",)
    with pytest.raises(ValueError, match=r"rules.txt: line 2 .* UTF-8"):
        read("# модель\nвид -> 0 : 1".encode("cp1251"))


@pytest.mark.parametrize(
    ("line", "space"),
    [
        ("600", rps.Lattice(600)),
        ("8 × 9, Moore, closed  # a dish", rps.Lattice((8, 9), "closed", "moore")),
        ("8x8, radius = 2, long-range = 1/4", rps.Lattice((8, 8), radius=2, long_range=0.25)),
        ("4x4, demes=8", rps.Demes(rps.Lattice((4, 4)), 8)),
        ("50, well mixed", rps.WellMixed(50)),
    ],
)
def test_spaces(read, line, space):
    assert read(f"space: {line}\n{RULES}")["space"] == space


def test_a_random_field_is_uniform_and_the_same_each_time(read):
    text = "space: 100x100, soil = random, shade = random\nA -> 0 : soil * shade"
    fields = read(text)["space"].fields
    assert read(text)["space"].fields["soil"].tolist() == fields["soil"].tolist()
    assert np.mean(fields["soil"] * fields["shade"]) == pytest.approx(1 / 4, abs=4 * 0.22 / 100)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("space: 8x8 moore", "line 1.*commas between"),
        ("space: 8x8, more", "line 1.*did you mean 'moore'"),
        ("space: 8x8, radius", "line 1.*radius = NUMBER"),
        ("space: 8x8, moore, hexagonal", "line 1.*neighbourhood once"),
        ("space: 8x8, well_mixed", "line 1.*sites alone"),
        ("space: 8x8, demes = 2.5", "line 1.*whole number"),
        ("space: 8\nspace: 9", "line 2.*twice"),
        ("initial: ful", "line 1.*did you mean 'full'"),
        ("initial: B = half", "line 1.*not a finite number"),
        ("initial: b = 0.5", "did you mean 'B'"),
        ("B -> 0 : μ2", "line 1.*did you mean 'μ'"),
    ],
)
def test_a_mistake_names_the_file(read, line, cause):
    with pytest.raises(ValueError, match=f"rules.txt: .*{cause}"):
        read(f"{line}\n{RULES}")


def test_a_file_comes_before_a_name_in_the_gallery(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "voter").mkdir()
    (tmp_path / "kerr").write_text("A -> 0 : 1")
    assert rps.read_reactions("kerr")["model"].species == ("A",)
    assert rps.read_reactions("voter")["initial"] == "full"
    with pytest.raises(ValueError, match="did you mean 'voter'"):
        rps.read_reactions("votr")
    with pytest.raises(FileNotFoundError):
        rps.read_reactions("voter.txt")
