"""What the launch files make of their arguments. This needs no launch_ros."""

import pytest
from small_networks import CART, cart, write, write_gains

from duio.deploy.processes import processes
from duio.ros.launch_arguments import ARGUMENTS, read_request
from duio_core.errors import InputError


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("launch")
    scenario = write(folder, CART)
    online = write(folder, cart(design={"method": "online"}), "online.yaml")
    return {"cart": scenario, "online": online, "gains": write_gains(scenario)}


def request_for(scenario, pushed="", **arguments):
    defaults = {name: default for name, (default, _) in ARGUMENTS.items()}
    return read_request(str(scenario), defaults | {k: str(v) for k, v in arguments.items()}, pushed)


def started(request):
    return [one.label for one in processes(request.scenario, request.deployment)]


@pytest.mark.parametrize(
    ("pushed", "given", "expected"),
    [
        ("", "duio", "/duio"),
        ("", "lab/cart", "/lab/cart"),
        ("", "", "/"),
        ("/rover", "duio", "/rover/duio"),
        ("/rover", "lab", "/rover/lab"),
        ("/rover", "over", "/rover/over"),
        ("/rover", "/duio", "/duio"),
        ("/rover", "/", "/"),
        ("/duio", "/duio", "/duio"),
        # The parent's own argument of that name, which it has pushed.
        ("/rover", "rover", "/rover/duio"),
        ("/rover", "/rover", "/rover/duio"),
        ("/fleet/rover/sensing", "rover", "/fleet/rover/sensing/duio"),
        ("/rover", "", "/rover/duio"),
        ("/", "", "/duio"),
    ],
)
def test_the_namespace_lies_below_a_pushed_one(files, pushed, given, expected):
    assert request_for(files["cart"], pushed, namespace=given).namespace == expected


def test_only_a_designed_method_without_gains_starts_a_design_node(files):
    others = ["plant", "monitor", "camera", "wheel"]
    assert started(request_for(files["cart"])) == ["plant", "design", *others[1:]]
    assert started(request_for(files["cart"], gains=files["gains"])) == others
    assert started(request_for(files["cart"], method="online")) == others
    assert started(request_for(files["online"], nodes="design,wheel")) == ["wheel"]


def test_a_parameter_file_decides_which_processes_start(files, tmp_path):
    wildcard = {"/**": {"ros__parameters": {"sim": False, "method": "online", "seed": 4}}}
    request = request_for(files["cart"], params_file=write(tmp_path, wildcard), seed=5)
    assert started(request) == ["monitor", "camera", "wheel"]
    assert request.deployment.overrides == {"method": "online", "seed": 5}


@pytest.mark.parametrize(
    ("scenario", "arguments", "reason"),
    [
        ("rign5", {}, "did you mean 'ring5'"),
        ("ring5", {}, "another model"),
        ("online", {}, "online uses no gains"),
        ("cart", {"method": "online"}, "online uses no gains"),
        ("cart", {"method": "paper"}, "was designed with min_variance"),
        ("cart", {"sim": "maybe"}, "sim:=maybe is not valid"),
        ("cart", {"speed": "0"}, "speed:=0 is not valid"),
        ("cart", {"nodes": "weel"}, "did you mean 'wheel'"),
        ("cart", {"namespace": "my-lab"}, "'my-lab' is not valid"),
        ("cart", {"params_file": "absent.yaml"}, "params_file: cannot read absent.yaml"),
    ],
)
def test_a_bad_argument_is_named(files, scenario, arguments, reason):
    with pytest.raises(InputError, match=reason):
        started(request_for(files.get(scenario, scenario), gains=files["gains"], **arguments))
