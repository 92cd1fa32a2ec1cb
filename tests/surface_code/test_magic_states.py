import pytest

from pdeq.targets.surface_code.errors import BudgetError
from pdeq.targets.surface_code.hardware import Hardware
from pdeq.targets.surface_code.magic import SOURCES, suitable_factories
from pdeq.targets.surface_code.magic.cultivation import QUBITS, RECIPES
from pdeq.targets.surface_code.magic.source import Need


def kinds(toffolis, **fields):
    factories, shortfalls = suitable_factories(Hardware(**fields), Need(toffolis, toffolis))
    return {factory.kind for factory in factories}, " ".join(shortfalls)


def test_the_cultivation_table_is_qdks_rounded_up(monkeypatch):
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "none")
    from qdk.qre.models import GSJ24Factory

    table = GSJ24Factory()._data
    for rate, recipes in RECIPES.items():
        for error, volume, distance in recipes:
            (entry,) = (e for e in table[rate][distance, 15] if -0.5 <= volume - e.volume < 1.5)
            assert entry.logical_error <= error < 1.1 * entry.logical_error
            assert entry.num_qubits == QUBITS[distance]


def test_short_programs_cultivate_alone_and_long_ones_feed_a_ccz_factory():
    assert "cultivation" in kinds(10**4)[0]
    assert kinds(10**8, magic_states="cultivation")[0] == {"cultivation + CCZ"}
    assert kinds(10**4, magic_states="distillation")[0] == {"15-to-1"}


def test_a_ccz_states_error_is_its_pairs_and_its_tiles():
    hardware, need = Hardware(), Need(10**9, 0)
    for factory in SOURCES["cultivation"].factories(hardware, need):
        distance = factory.distances[-1]
        assert factory.qubits == 12 * 2 * distance**2
        assert 6 * distance < factory.ccz_cycles < 8 * distance
        in_tiles = 12 * factory.ccz_cycles * hardware.tile_error(distance)
        t_error = ((factory.failure / need.ccz_states - in_tiles) / 28) ** 0.5
        assert any(t_error == pytest.approx(recipe.error) for recipe in RECIPES[1e-3])


@pytest.mark.parametrize("error_rate", [1e-4, 4.9e-4, 2.1e-3])
def test_cultivation_is_not_used_outside_its_table(error_rate):
    found, shortfalls = kinds(1000, error_rate=error_rate)
    assert found <= {"15-to-1", "CCZ"}
    assert "tabulated only for error rates from 0.0005 to 0.002" in shortfalls
    with pytest.raises(BudgetError, match="tabulated only"):
        kinds(1000, error_rate=error_rate, magic_states="cultivation")


def test_between_two_tabulated_rates_the_worse_one_holds():
    need = Need(0, 10**4)
    between, worse = (
        SOURCES["cultivation"].factories(Hardware(error_rate=rate), need)[0]
        for rate in (6e-4, 1e-3)
    )
    assert between == worse


def test_distillation_takes_over_past_cultivations_best_error():
    found, shortfalls = kinds(10**9, error_rate=2e-3)
    assert found == {"CCZ"}
    assert "too high" in shortfalls


@pytest.mark.parametrize("error_rate", [5e-4, 2e-3])
@pytest.mark.parametrize("toffolis", [1, 10**3, 10**5, 10**9])
def test_the_bound_that_skips_distillation_holds(error_rate, toffolis):
    source, hardware, need = (
        SOURCES["distillation"],
        Hardware(error_rate=error_rate),
        Need(toffolis, 9),
    )
    least = min(factory.volume(need) for factory in source.factories(hardware, need))
    assert source.least_volume(hardware, need) <= least
