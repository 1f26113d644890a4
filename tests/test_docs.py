import re
import runpy
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest
from conftest import FIXTURES

import wind_rllib as wr
from wind_rllib.api import uplift
from wind_rllib.core.config.keys import flatten
from wind_rllib.core.config.load import settings_from
from wind_rllib.core.config.sweep import SweepSettings
from wind_rllib.tasks import TASKS
from wind_rllib.tasks.loading import PRESETS, load_config, task_class
from wind_rllib.tasks.yaw.env.scenario import build_scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RECORDS = SimpleNamespace(**runpy.run_path(ROOT / "benchmarks/records.py"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8").lower(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def takes(preset, overrides):
    try:
        return load_config(preset, overrides)
    except wr.InputError:
        return False


def test_every_key_preset_and_public_name_is_documented():
    keys = {
        ".".join(key.split(".")[:2])
        for name in TASKS
        for key in flatten(task_class(name).config_class.model_construct().model_dump())
    }
    keys |= {f"sweep.{name}" for name in SweepSettings.model_fields}
    for pages, names in (
        (["docs/configuration.md", *(page for page in PAGES if page.name.startswith(tuple(TASKS)))], keys),
        (["README.md"], PRESETS),
        (["docs/python.md"], wr.__all__),
    ):
        text = "".join((ROOT / page).read_text("utf-8") for page in pages if (ROOT / page).exists())
        assert [name for name in names if not re.search(rf"[`.]{re.escape(name)}[`(]", text)] == []


def test_the_python_page_runs():
    code = "\n".join(blocks("docs/python.md", "python")).replace(
        "runs/horns-rev", str(FIXTURES / "format-1/graph")
    )
    names = {}
    exec(code, names)
    assert names["yaw"].shape == (2, 3) and names["heading"].shape == (3,) and len(names["observations"]) == 9


def test_the_sensor_example_is_a_config(tmp_path):
    (tmp_path / "c.yaml").write_text(blocks("docs/environment.md", "yaml")[0], "utf-8")
    assert len(build_scenario(load_config(tmp_path / "c.yaml")).sensors.instruments) == 4


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_have_real_keys(page):
    for target, anchor in re.findall(r"\]\((?!https://)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        assert not anchor or anchor in anchors_of(page.parent / target)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        if words[:2] == ["wind-rllib", "uplift"]:
            settings_from(uplift._Keys, [word for word in words if "=" in word])
        elif any("wind" in word and "rllib" in word for word in words) and "pip" not in words:
            # A command without a preset is for a stored run or a file, which may be of any task.
            presets = [word for word in words if word in PRESETS] or PRESETS
            assert any(takes(preset, [word for word in words if "=" in word]) for preset in presets), line


def test_tables_are_those_that_their_benchmarks_stored():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    shown = list(re.finditer(r"<!-- (\w+\.py [\w-]+) -->\n.*?<!-- end -->", text, re.DOTALL))
    assert len({one[1] for one in shown}) == len(shown) == text.count("<!-- end -->")
    quoted = re.findall(r'"(\w+\.py [\w-]+)"', (ROOT / "benchmarks/papers.py").read_text("utf-8"))
    assert {RECORDS.file_of(label) for label in (*quoted, *(one[1] for one in shown))} == set(
        RECORDS.RESULTS.iterdir()
    )
    assert [one[1] for one in shown if one[0] != RECORDS.block(RECORDS.stored(one[1]))] == []


def test_the_readme_quotes_stored_figures():
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    rows = {one["Controller"]: one for one in RECORDS.rows("field.py equal-travel")}
    gain = {name: float(one["Gain, %"].split()[0]) for name, one in rows.items()}
    times = float(rows["policy, seed 0"]["Times the best table"].split()[0])
    calibrated = float(RECORDS.rows("field.py calibrated")[3]["Times the best table"].split()[0])
    demo = next(one for one in RECORDS.rows("field.py demo") if one["Controller"] == "policy, seed 0")
    ours, ahead = (float(demo[title].split()[0]) for title in ("Gain, %", "Lead at equal travel, points"))
    rivals = [one for one in RECORDS.rows("pitch.py searched") if "best-classical" in one["Controller"]]
    lead = min(-float(one["The policy's blade DEL against it, %"].split()[0]) for one in rivals)
    claims = [
        f"at least {int(lead)} % less blade",
        f"the policy gains {gain['policy, seed 0']:.1f} %",
        f"The policy gains {ours:.2f} %",
        f"steering brings {float(demo['Of it steering']):.2f} of those points",
        f"classical controller gains {ours - ahead:.2f} %",
        f"{times:.1f} times the best table's gain",
        f"the lead falls to {calibrated:.1f} times",
    ]
    assert [claim for claim in claims if claim not in readme] == []
    headline = readme.split("## Headline figures")[1].split("## ")[0]
    assert len(re.findall(r"\d (?:%|times)", headline)) == 6  # so that a new figure gets its check
