"""The cluster and Docker files, as far as they can be checked without a cloud, Kubernetes or Docker."""

import json
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import ray
import yaml

import wind_rllib as wr
from wind_rllib.cli.main import _parse
from wind_rllib.files.text import package_file
from wind_rllib.tasks.loading import load_config
from wind_rllib.training.cluster import resources

ROOT, BIN = Path(__file__).parents[1], Path(sys.executable).parent


def content(name):
    return yaml.safe_load((ROOT / name).read_text())


@pytest.mark.parametrize("name", ["aws", "gcp", "on-premises"])
def test_launcher_files_fit_rays_schema_and_expose_nothing(name):
    config, text = content(f"cluster/{name}.yaml"), (ROOT / f"cluster/{name}.yaml").read_text()
    jsonschema.validate(config, json.loads(package_file("ray", "autoscaler/ray-schema.json").read_text()))
    assert config["auth_mode"] == "token" and "--dashboard-host=127.0.0.1" in text and "0.0.0.0" not in text
    assert config["docker"]["image"].endswith(wr.__version__)
    if name != "on-premises":
        kinds = config["available_node_types"]
        assert config["provider"]["use_internal_ips"] and "simulator" in kinds["simulators"]["resources"]
        assert all(
            kinds[kind]["min_workers"] == 0 and "spot" in str(kinds[kind]).lower()
            for kind in ("workers", "simulators", "gpus")
        )
        identity = "IamInstanceProfile" if name == "aws" else "serviceAccounts"
        assert all(identity in kind["node_config"] for kind in kinds.values())
        assert "docker" in config["initialization_commands"][-1] and kinds["gpus"]["resources"]["GPU"] == 1


def test_rays_launcher_mounts_the_token_where_the_images_user_looks():
    from ray.autoscaler._private.auth_token import AUTH_TOKEN_REMOTE_PATH
    from ray.autoscaler._private.docker import docker_start_cmds

    text = (ROOT / "docker/Dockerfile").read_text()
    home = re.search(r"^ +HOME=(\S+)", text, re.MULTILINE)[1]  # which the launcher reads from the image
    command = docker_start_cmds("ubuntu", "image", {AUTH_TOKEN_REMOTE_PATH: ""}, "c", [], "n", home, "docker")
    assert ":/home/wind/.ray/auth_token" in command and "--owner wind /runs /home/wind/.ray" in text


@pytest.mark.parametrize("name", ["raycluster", "rayjob"])
def test_kuberay_files_have_valid_pods_and_are_understood_by_rays_autoscaler(name):
    from ray.autoscaler._private.kuberay.autoscaling_config import _derive_autoscaling_config_from_ray_cr

    spec = content(f"cluster/{name}.yaml")["spec"]
    cluster = spec.get("rayClusterSpec", spec)
    templates = [group["template"] for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"])]
    for template in templates + ([spec["submitterPodTemplate"]] if name == "rayjob" else []):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "node"}} | template
        assert pod["spec"]["imagePullSecrets"]
        kubernetes_validate.validate(pod, kubernetes_validate.utils.latest_version(), strict=True)
        assert pod["spec"]["securityContext"]["runAsNonRoot"]
    kinds = _derive_autoscaling_config_from_ray_cr(
        {"metadata": {"name": "n", "namespace": "n"}, "spec": cluster}
    )["available_node_types"]
    assert kinds["simulators"]["resources"]["simulator"] == 8 and kinds["simulators"]["min_workers"] == 0
    assert kinds["gpus"]["resources"]["GPU"] == 1 and kinds["gpus"]["min_workers"] == 0
    assert (
        cluster["authOptions"] == {"mode": "token"} and cluster["headGroupSpec"]["serviceType"] == "ClusterIP"
    )
    assert ray.__version__.startswith(cluster["rayVersion"].rpartition(".")[0])


def test_scripts_and_the_dockerfile_pass_their_linters():
    for words in (
        [BIN / "shellcheck", "cluster/slurm.sh", "docker/install.sh"],
        [BIN / "hadolint", "--failure-threshold=warning", "docker/Dockerfile"],
    ):
        done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout
    stages = (ROOT / "docker/Dockerfile").read_text().split("\nFROM ")[1:]
    assert [stage.rpartition("USER ")[2].split()[0] for stage in stages] == ["1000", "1000"]


def test_compose_publishes_on_loopback_only_and_its_commands_are_ours():
    services = content("docker/compose.yaml")["services"]
    assert [port for one in services.values() for port in one.get("ports", [])] == ["127.0.0.1:8265:8265"]
    for name in ("broker", "simulators"):
        assert _parse(shlex.split(services[name]["command"])[1:])[1].keys == Path("/run/secrets/pool-keys")


def test_a_job_does_not_upload_runs_or_the_environment(tmp_path):
    from ray._private.runtime_env.packaging import _get_ignore_file

    (tmp_path / ".gitignore").write_text((ROOT / ".gitignore").read_text())
    is_ignored = _get_ignore_file(tmp_path, ".gitignore")
    assert [
        bool(is_ignored(tmp_path / name))
        for name in ("runs/demo/x", ".venv/bin/python", "docker/pool-keys.json", "farm.csv")
    ] == [1, 1, 1, 0]


def test_the_dashboard_can_be_built():
    workspace = runpy.run_path(str(ROOT / "scripts/wandb_dashboard.py"))["dashboard"]("team")
    assert "pool/workers_lost" in workspace._to_model().model_dump_json()


def test_a_request_is_judged_against_all_that_a_cluster_can_grow_to(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "auto")
    monkeypatch.setattr(resources, "_present_nodes", lambda: [({"CPU": 2}, 1)])
    monkeypatch.setattr(resources, "_planned_nodes", lambda: resources._node_types(ROOT / "cluster/aws.yaml"))
    resources.check_fit([{"CPU": 1}] * 300 + [{"simulator": 16}], "It")
    for wanted, message in (([{"CPU": 1}] * 700, "can grow to"), ([{"simulator": 17}], "on one node")):
        with pytest.raises(wr.InputError, match=message):
            resources.check_fit(wanted, "It")
    monkeypatch.setattr(resources, "_planned_nodes", lambda: None)
    with pytest.warns(wr.Notice, match="Waiting for the cluster to grow"):
        resources.check_fit([{"CPU": 3}], "It")


def test_a_gpu_must_be_where_the_learner_is(monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "auto")
    monkeypatch.setattr(resources, "_present_nodes", lambda: [({"CPU": 2}, 1), ({"CPU": 4, "GPU": 1}, 1)])
    monkeypatch.setattr(resources, "_own_gpus", lambda: 0)
    resources.check_run(load_config("smoke", ["training={gpus_per_learner: 1, learners: 1}"]))
    with pytest.raises(wr.InputError, match="the driver would learn, and its machine has no GPU"):
        resources.check_run(load_config("smoke", ["training.gpus_per_learner=1"]))


@pytest.mark.parametrize("key", ["learners", "workers"])
def test_two_learners_may_not_share_a_gpu(key):
    with pytest.raises(wr.InputError, match=r"training.gpus_per_learner: .* NCCL"):
        resources.check_run(load_config("smoke", [f"training={{gpus_per_learner: 0.5, {key}: 2}}"]))
