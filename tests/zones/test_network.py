"""Ordinary EPANET models: their units, their sizes, and what is wrong with some."""

import numpy as np
import pytest

from streamd.errors import ConfigError
from streamd.zones import network
from tests.zones.networks import Hole, example, simulate, whole_model, write_town
from tests.zones.pressure.runs import Run


def load(zone):
    return network.load({"town": zone})["town"]


def test_us_units_give_the_same_signatures(tmp_path):
    si, us = (load(write_town(tmp_path / f"{units}.inp", units)) for units in (False, True))
    np.testing.assert_allclose(us.lengths_m, si.lengths_m, 1e-4)
    np.testing.assert_allclose(us.signatures, si.signatures, 0.01, 0.01 * si.signatures.max())


def test_a_sensor_may_have_another_name_in_the_model(tmp_path):
    zone = write_town(tmp_path / "town.inp")
    renamed = zone.model_copy(update={"pressures": ("PT-6", *zone.pressures[1:])})
    with pytest.raises(ConfigError, match=r"sensor 'PT-6' is not in .*model_ids"):
        load(renamed)
    mapped = load(renamed.model_copy(update={"model_ids": {"PT-6": "n06"}}))
    np.testing.assert_array_equal(mapped.signatures, load(zone).signatures)


def test_a_broken_model_is_refused_in_epanets_words(tmp_path):
    zone = write_town(tmp_path / "town.inp")
    zone.network.write_text(zone.network.read_text().replace("e23 n23 n24", "e23 n23 nowhere"))
    with pytest.raises(ConfigError, match=r"town\.inp.*undefined node nowhere"):
        load(zone)


@pytest.mark.parametrize(
    ("name", "sensors", "share"),
    [
        ("Net1", 3, 0.1),
        ("Net3", 30, 0.15),
        ("ky4", 3, 0.2),
        ("ky4", 30, 0.1),
        ("exnet-3", 30, 0.02),
    ],
)
def test_a_leak_is_placed_in_the_toolkits_own_examples(name, sensors, share):
    """From 12 pipes to 2,465, and all but the last in US units. The leak is one that the sensors
    feel well, and its place must be among the tenth of pipes that look most like it."""
    zone = whole_model(example(name), sensors)
    model = load(zone)
    effects = model.signatures[:, :sensors]
    pipe = np.argsort(np.linalg.norm(effects, axis=1))[int(0.8 * len(effects))]
    hole = Hole(model.pipes[pipe], share * model.demand_m3s * 1000, start=17.4)
    (entry,) = Run(zone, model, simulate(zone, 20, [hole], step=3600)).until().entries
    unlike = np.linalg.norm(effects - effects[pipe], axis=1)
    found = model.pipes.index(entry.where.pipe)
    assert np.count_nonzero(unlike < unlike[found]) <= max(len(effects) / 10, 2)
    assert entry.flow == pytest.approx(hole.flow, 0.6)
