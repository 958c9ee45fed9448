import copy
import pickle
from pathlib import Path

import pytest
from hypothesis import given

from hydro_gym import InputError, load_river
from hydro_gym.base.files import DATA
from hydro_gym.rivers.river_file import river_to_dict, shipped_rivers
from hydro_gym.rivers.seasons import week_indices
from tests.strategies import rivers

FIRST_STARTER = Path(__file__).parents[2] / "samples/starter-v1.toml"
STARTER = FIRST_STARTER.read_text(encoding="utf-8")


def test_the_standard_river_has_the_task_s_numbers():
    river = load_river()
    assert river.top_flows == pytest.approx([315.553, 376.660, 457.335], abs=5e-4)
    assert river.water_values == pytest.approx([1.06372, 0.84204, 0.54708], abs=5e-6)
    assert (
        river.constraints[0].minima.tolist()
        == [140] * 22 + [200] * 5 + [170] * 14 + [200, 265, 265, 265, 200] + [140] * 6
    )


def test_the_other_shipped_rivers_say_that_they_are_invented():
    assert shipped_rivers() == [
        "branched",
        "new-zealand",
        "new-zealand-v1",
        "romaine",
        "single",
        "waitaki",
        "waitaki-v1",
    ]
    assert all(load_river(name).origin.startswith("Invented") for name in ("branched", "single"))
    assert len(load_river("single").dams) == 1 and len(load_river("branched").dams) >= 10


@given(rivers())
def test_a_river_survives_every_kind_of_copy_and_any_order_of_sites(river):
    content = river_to_dict(river)
    assert load_river(content) == pickle.loads(pickle.dumps(river)) == copy.deepcopy(river) == river
    assert river_to_dict(pickle.loads(pickle.dumps(river))) == content
    content["sites"].reverse()
    turned = load_river(content)
    assert all(turned.index[site.flows_to] > i for i, site in enumerate(turned.sites[:-1]))


def test_weeks_may_span_new_year():
    assert week_indices("51-2, 10") == [50, 51, 0, 1, 9]
    assert week_indices(7) == week_indices((7,)) == [6]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            'name = "Lower"  ',
            'flows_to = "Upper"\nname = "Lower"',
            "site 'Upper': `flows_to` makes a cycle, Upper → Lower → Upper",
        ),
        ('flows_to = "Lower"\nshare = 0.25', "share = 0.25", "`flows_to` is missing at sites 'Side', 'Lower'"),
        (
            'flows_to = "Lower"\nshare = 0.6',
            'flows_to = "Lowr"\nshare = 0.6',
            "site 'Upper': `flows_to`.*Did you mean 'Lower'",
        ),
        ("capacity = 12", "capacty = 12", "site 'Side': Unknown key 'capacty'. Did you mean 'capacity'"),
        ("dead = 40 ", "dad = 40", "site 'Upper': `reservoir`: Unknown key 'dad'"),
        ("capacity = 12", "", "site 'Side': `capacity` is missing"),
        ("capacity = 12", 'capacity = "12 MW"', "site 'Side': `capacity`: Expected a number, got text"),
        ("capacity = 12", "capacity = nan", "site 'Side': `capacity` must be from"),
        ("capacity = 12", "capacity = 12,5", "not valid TOML.*capacity = 12,5"),
        ("share = 0.25", "share = 0.2", "`share` must sum to 1.*0.95.*Side 0.2"),
        ("heads = [105, 120, 130]", "heads = [130, 120, 105]", "site 'Upper': `reservoir`: `heads` runs backwards"),
        ("volumes = [0, 250, 520]", "volumes = [0, 250, 500]", "site 'Upper'.*`volumes` must cover"),
        ("flows = [0, 0.8, 0.9, 1]", "flows = [0, 0.9, 0.8, 1]", "site 'Upper': `power_curve`: `flows` runs backwards"),
        ("start = 0.7 ", "start = 364", "site 'Upper'.*`start` is a share of `full`"),
        ('name = "Side" ', 'name = "Upper"', "two entries with the `name` 'Upper'"),
        ('weeks = "42-44"', 'weeks = "42, 44"', "constraint 'spawning': `weeks` must be 2 to 26 weeks in a row"),
        ('weeks = "26-35"', 'weeks = "26-53"', "constraint 'boating': `weeks` must name weeks from 1 to 52"),
        ('kind = "min_flow"', 'kind = "low_flow"', "constraint 'fish': `kind`: must be one of min_flow"),
        ('site = "Lower"\nweight = 0.01', 'site = "Side"\nweight = 0.01', "constraint 'boating'.*no reservoir"),
        ("minimum = 100 ", "minimum = 200", "constraint 'boating': `minimum` is above"),
        ("# price = [1.2, 1.2, ...]", "price = [1, 2]", "`price` needs 52 values"),
        ("version = 1", "version = 4", "Upgrade hydro-gym"),
        ("version = 1", "", "Put `version = 3`"),
    ],
)
def test_a_mistake_is_reported_with_its_site_and_field(tmp_path, old, new, said):
    assert old in STARTER
    (tmp_path / "mine.toml").write_text(STARTER.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=said):
        load_river(tmp_path / "mine.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_river_reads_the_same_from_any_editor(tmp_path, encoding):
    (tmp_path / "mine.toml").write_bytes(STARTER.replace("My river", "Rivière").replace("\n", "\r\n").encode(encoding))
    river = load_river(tmp_path / "mine.toml")
    assert river.name == "Rivière" and river.sites == load_river(FIRST_STARTER).sites


@pytest.mark.parametrize("name", ["Rivière", "Ångermanälven", "Волга", "长江"])
def test_utf_8_is_never_taken_for_another_encoding(tmp_path, name):
    starter = (DATA / "starter.toml").read_text(encoding="utf-8")
    (tmp_path / "mine.toml").write_text(starter.replace("My river", name), encoding="utf-8")
    assert load_river(tmp_path / "mine.toml").name == name


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('origin = "', r'origin = "\u001b[2J\u009b\r'),
        ('origin = "', 'origin = "\x1b[2J'),
        ('name = "My river"', r'name = "\u001b[2J"'),
        ('name = "My river"', 'name = "A"\n' + r'"\u001b[2J\n" = 1'),
        ('flows_to = "Lower"', r'flows_to = "\u001b[2J"'),
        ('weeks = "26-35"', r'weeks = "\u001b[2J"'),
    ],
)
def test_control_characters_reach_neither_a_description_nor_an_error(tmp_path, old, new):
    assert old in STARTER
    (tmp_path / "mine.toml").write_text(STARTER.replace(old, new), encoding="utf-8")
    try:
        said = load_river(tmp_path / "mine.toml").origin
    except InputError as error:
        said = str(error)
    assert "[2J" in said or "one line" in said
    assert said.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    "pasted",
    [
        STARTER.replace(" ", "\xa0"),
        f"```toml\n\u200b{STARTER}```\n",
        STARTER.replace('"My river"', "“My river”"),
        STARTER.replace('flows_to = "Lower"', 'flows_to = "ＬＯＷＥＲ."').replace('"min_flow"', '"Min_Flow"'),
        STARTER.replace("version = 1", 'version = "1"').replace("capacity = 12", 'capacity = "12"'),
    ],
    ids=["no-break spaces", "code fence", "curly quotes", "keywords", "numbers as text"],
)
def test_a_river_reads_the_same_when_pasted_or_retyped(tmp_path, pasted):
    (tmp_path / "mine.toml").write_text(pasted, encoding="utf-8")
    assert pasted != STARTER and load_river(tmp_path / "mine.toml") == load_river(FIRST_STARTER)


def test_rivers_that_cannot_be_read_say_why(tmp_path):
    (tmp_path / "empty.toml").write_text("\n")
    (tmp_path / "huge.toml").write_text("#" * 1_000_001)
    content = river_to_dict(load_river("single"))
    content["sites"] = [{**content["sites"][0], "name": f"S{i}"} for i in range(201)]
    for source, said in [
        (tmp_path / "absent.toml", "does not exist"),
        (tmp_path / "empty.toml", "is empty"),
        (tmp_path / "huge.toml", "larger than 1 MB"),
        (tmp_path, "is a folder"),
        ("romain", "Did you mean 'romaine'"),
        (content, "limit of 200"),
    ]:
        with pytest.raises(InputError, match=said):
            load_river(source)


def test_the_first_version_of_the_format_opens(samples):
    river = load_river(samples / "river-v1.toml")
    assert river.reservoir_names == ("Upper", "Lower") and river.dead_volumes.tolist() == [40, 0]
    assert [rule.kind for rule in river.constraints] == ["min_flow", "steady_flow", "min_volume"]


def test_the_names_in_a_sound_file_stay_as_written(tmp_path):
    (tmp_path / "mine.toml").write_text(STARTER.replace("Lower", "Lower\xa0Co\u0302te"), encoding="utf-8")
    assert "Lower\xa0Co\u0302te" in load_river(tmp_path / "mine.toml").index
