import pytest

from rps_ibm.readers.run_file import read_run_file

KEYS = ["generations", "record_every", "output", "sigma", "over"]
TEXT = "# Säge\nGenerations = 10\nrecord-every = 2\n"
TEXT += 'output = "é.nc"\n[model]\nsigma = 0.2\n[over]\np_ab = [0, 1]\n'
SETTINGS = {"generations": 10, "record_every": 2, "output": "é.nc", "sigma": 0.2, "over": {"p_ab": [0, 1]}}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "run.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_run_file(tmp_path / "run.toml", KEYS, sections=["model"])

    return read


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(read, encoding, line_end):
    assert read(TEXT.replace("\n", line_end).encode(encoding)) == SETTINGS


def test_text_from_a_web_page_or_an_old_editor(read):
    assert read(f"```toml\n{TEXT}```".replace(" =", "\xa0=")) == SETTINGS
    assert read('output = "réseau.nc"'.encode("cp1252")) == {"output": "réseau.nc"}
    assert read("# опыт\nsigma = 1".encode("cp1251")) == {"sigma": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("generatons = 1", "unknown key 'generatons'; did you mean 'generations'"),
        ("[model]\nsgma = 1", "did you mean 'sigma'"),
        ("[modle]\nsigma = 1", "did you mean 'model'"),
        ("sigma = 1\n[model]\nSigma = 2", "sets 'sigma' twice"),
        ("# nothing", "no settings"),
        ("\nsigma = 0,2", "line 2.*decimal point"),
        ("output = “a.nc”", "straight quotation marks"),
        ("output = a.nc", "Put text in quotation marks"),
        ("sigma: 1", "key = value"),
        (r'output = "C:\Users\a.nc"', "Windows path"),
        (r'output = "C:\temp\run.nc"', "Windows path"),
        ('output = "опыт.nc"'.encode("cp1251"), "'output' .*save the file as UTF-8"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(ValueError, match=f"run.toml: .*{message}"):
        read(content)
