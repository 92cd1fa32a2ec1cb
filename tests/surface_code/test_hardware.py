import pytest

from pdeq.compiler.errors import PdeqError
from pdeq.targets.surface_code.hardware import Hardware, load_hardware


def test_the_default_is_the_documented_machine():
    hardware = load_hardware(None)
    assert hardware == load_hardware("default") == load_hardware(hardware)
    assert (hardware.error_rate, hardware.cycle_seconds) == (1e-3, 1e-6)
    assert hardware.failure_budget == 0.01


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("heading", ["", "[hardware]\r\n"])
def test_a_file_overrides_the_default(tmp_path, encoding, heading):
    path = tmp_path / "lab.toml"
    path.write_bytes(f"{heading}error_rate = 2e-4\r\ncycle_seconds = 1\r\n".encode(encoding))
    assert load_hardware(str(path)) == Hardware("lab", error_rate=2e-4, cycle_seconds=1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("error_rate = 0.01", "threshold"),
        ("error_rate = 0", "error_rate must be at least"),
        ("error_rate = nan", "error_rate must be at least"),
        ("cycle_seconds = inf", "cycle_seconds must be"),
        ("failure_budget = 1", "failure_budget must be"),
        ("error_rate = '1e-3'", "must be a number"),
        ("reaction_seconds = true", "must be a number"),
        ("error_model = 'best'", "stim, beverland and gidney-fowler"),
        ("error_model = [1]", "Unknown error_model"),
        ("magic_states = 'cultivate'", "Did you mean 'cultivation'"),
        ("name = 3", "must be text"),
        ("eror_rate = 1e-3", "Did you mean 'error_rate'"),
        ("error_rate = ", "not valid TOML"),
        ("", "sets nothing"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, content, message):
    path = tmp_path / "lab.toml"
    path.write_text(content)
    with pytest.raises(PdeqError, match=message) as refusal:
        load_hardware(path)
    assert "lab.toml" in str(refusal.value)


def test_other_sources_are_refused(tmp_path):
    for source, message in ("optimistc", "'optimistic'"), (tmp_path, "Cannot read"), (3, "preset"):
        with pytest.raises(PdeqError, match=message):
            load_hardware(source)
