"""`duio init`, and then `duio replay` of what it wrote."""

import csv
from types import SimpleNamespace

import numpy as np
import pytest
from made_up_robots import START, Robot

import duio
from duio.recordings import open_recording
from duio_core.scenario import Source


@pytest.fixture
def init(tmp_path, duio_command):
    def init(recording):
        if isinstance(recording, Robot):
            recording = recording.save(tmp_path / "run")
        file = tmp_path / "draft.yaml"
        result = duio_command("init", recording, "-o", file)
        assert result.status == 0, result.err
        warnings = [line for line in result.err.splitlines() if line.startswith("warning")]
        assert file.read_text().count("# CHECK") == len(warnings)

        def replay(*options, every_node=False):
            ran = duio_command("replay", file, recording, "--csv", tmp_path / "out.csv", *options)
            assert ran.status == 0, ran.err
            with (tmp_path / "out.csv").open() as table:
                rows = list(csv.DictReader(table))
            rows = [row for row in rows if every_node or row["node"] == rows[0]["node"]]
            return {
                key: np.array([float(r[key]) for r in rows]) for key in rows[0] if key != "node"
            }

        scenario = duio.load_scenario(file)
        sources = [source for node in scenario.nodes.values() for source in node.sources]
        text, said = file.read_text(), "\n".join(warnings)
        return SimpleNamespace(
            recording=recording,
            scenario=scenario,
            sources=sources,
            text=text,
            warnings=said,
            replay=replay,
        )

    return init


def errors(robot, track, shift=(0, 0)):
    """Return the largest errors of position and heading, once the robot has driven a little."""
    late = track["time"] > START + 12
    x, y, yaw = (
        np.interp(track["time"] - START, robot.time, values)
        for values in (*(robot.position[:, :2] - shift).T, robot.yaw)
    )
    turn = np.angle(np.exp(1j * (track.get("yaw", yaw) - yaw)))
    return np.hypot(track["x"] - x, track["y"] - y)[late].max(), np.abs(turn[late]).max()


def first_fix(draft):
    latitude, longitude = next(source.origin for source in draft.sources if source.origin)
    return (longitude - 151) * 93_453, (latitude + 33) * 110_904


CAMERA = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
ROBOTS = {
    "sound": (lambda r: r.wheels().imu().gps(), ""),
    "biased gyro": (lambda r: r.wheels().imu(bias=0.02), ""),
    "IMU upside down": (lambda r: r.wheels().imu(mount=(180, 0, 0)), "its -z axis points up"),
    "IMU on its end": (lambda r: r.wheels().imu(mount=(0, 90, 0)), "its -x axis points up"),
    "IMU tilted": (lambda r: r.wheels().imu(mount=(35, 0, 70)), "tilted by 35°"),
    "no gravity": (lambda r: r.wheels().imu(mount=(-90, 0, 0), gravity=0), "-y axis follows /odom"),
    "degrees": (lambda r: r.wheels().imu(scale=57.3), "seems to be in degrees"),
    "gyro reversed": (lambda r: r.wheels().imu(scale=-1), "no further sensor says which"),
    "wheels swapped": (
        lambda r: r.wheels(turn=-1).imu().gps(),
        "angular.z has the opposite sign to the motion of /gps/fix and /imu",
    ),
    "wheels alone swapped": (lambda r: r.wheels(turn=-1).gps(), "opposite sign to the motion"),
    "skidding": (lambda r: r.wheels(turn=1.8).imu(), "/odom twist.twist.angular.z reads 1."),
    "km/h": (lambda r: r.wheels(linear=3.6 * np.eye(3)).gps(), "seems to be in km/h"),
    "camera axes": (lambda r: r.wheels(linear=CAMERA).pose(), "z axis follows the motion"),
    "backwards": (lambda r: r.wheels(linear=-np.eye(3)).pose(), "linear.x has the opposite sign"),
    "fixed frame": (lambda r: r.wheels(in_fixed_frame=True).imu(), "is in the fixed frame"),
    "compass": (lambda r: r.wheels().pose(sign=-1, offset=np.pi / 2), "turns against"),
    "marker askew": (lambda r: r.pose(offset=1.0), "-57° off"),
    "mirrored": (
        lambda r: r.wheels().imu().pose(axes=(1, -1, 1), sign=-1),
        "motion of /mocap has the opposite sign",
    ),
    "millimetres": (lambda r: r.wheels().pose(axes=(1e3, 1e3, 1e3)), "in millimetres"),
    "clock ahead": (lambda r: r.wheels(clock=3.3).imu().gps(), ""),
    "clock behind": (lambda r: r.wheels().imu(clock=-1.5), ""),
    "clock far off": (lambda r: r.wheels().imu(clock=-1e6), ""),
}


def assert_sources_tell_the_truth(robot, draft):
    """Each source, as a replay reads it, gives its state at its time."""
    shift = first_fix(draft) if "origin" in draft.text else (0, 0)
    truth = [*(robot.position[1:, :2] - shift).T, robot.yaw[1:], robot.linear[1:, 0]]
    truth.append(robot.angular[:, 2])
    states = [row.argmax() for node in draft.scenario.nodes.values() for row in node.C]
    with open_recording(draft.recording, draft.sources) as recording:
        readings = np.array([reading for record in recording for reading in record.readings])
    for index, (source, state) in enumerate(zip(draft.sources, states, strict=True)):
        _, stamps, values = readings[readings[:, 0] == index].T
        true = np.interp(stamps + source.time_offset - START, robot.time[1:], truth[state])
        error = np.angle(np.exp(1j * (values - true))) if state == 2 else values - true
        # The noise is at most 0.1 m, and 0.02 in the rest.
        assert np.sqrt(np.mean(error**2)) < (0.15 if state < 2 else 0.03), source
        assert abs(error.mean()) < (0.05 if state < 2 else 0.01), source


@pytest.mark.parametrize("case", ROBOTS)
def test_each_source_is_set_right_however_its_sensor_is_set_up(init, case):
    equip, warning = ROBOTS[case]
    robot = equip(Robot(seed=len(case)))
    draft = init(robot)
    assert "model: unicycle" in draft.text
    assert warning in draft.warnings
    assert len(draft.warnings.splitlines()) == bool(warning), draft.warnings
    assert {source.topic for source in draft.sources} == {m[1] for m in robot.messages}
    assert_sources_tell_the_truth(robot, draft)


@pytest.mark.parametrize(
    ("robot", "model"),
    [
        (lambda: Robot().wheels(turn=-1).imu(mount=(90, 0, 0)).gps(), "unicycle"),
        (lambda: Robot(sideways=0.6).wheels().imu(), "omnidirectional"),
        (lambda: Robot(sideways=0.9).pose(), "omnidirectional"),
        (lambda: Robot(tilt=0.4).pose().imu(mount=(90, 0, 90)), "rigid_body"),
        (lambda: Robot().gps(), "constant_velocity"),
    ],
)
def test_the_model_follows_the_motion(init, robot, model):
    draft = init(robot := robot())
    assert f"model: {model}" in draft.text
    track = draft.replay()
    distance, angle = errors(robot, track, first_fix(draft) if "origin" in draft.text else (0, 0))
    assert distance < 0.5
    assert angle < 0.1
    if model == "rigid_body":
        for axis, name in enumerate(("wx", "wy", "wz")):
            true = np.interp(track["time"] - START, robot.time[1:], robot.angular[:, axis])
            assert np.abs(track[name] - true)[10:].max() < 0.05


def test_a_gyro_that_shows_none_of_the_turns_is_named(init):
    robot = Robot().wheels(turn=0).imu(mount=(90, 0, 0), gravity=0).gps()
    assert "does not give the shape of /gps/fix's path" in init(robot).warnings


def test_latency_is_not_taken_for_a_clock(init):
    draft = init(Robot().wheels().imu().pose(latency=1.5))
    assert not any(source.time_offset for source in draft.sources)
    assert draft.scenario.graph.max_delay > 1.5


def test_rates_and_noise_are_those_of_the_sensors(init):
    draft = init(Robot().wheels().imu().gps())
    nodes = draft.scenario.nodes
    assert draft.scenario.dt == 0.1
    assert {name: node.sources[0].rate for name, node in nodes.items()} == (
        {"gps_fix": 5, "odom": 10, "imu": 20}
    )
    np.testing.assert_allclose(nodes["gps_fix"].noise.diagonal(), 0.1**2, rtol=0.35)
    np.testing.assert_allclose(nodes["odom"].noise.diagonal(), 0.02**2, rtol=0.35)


def test_what_belongs_to_another_robot_or_is_no_sensor_is_left_out(init):
    robot = Robot().wheels().imu().wheels("/odometry/filtered")
    robot.messages += Robot(seed=4).imu("/r2/imu").messages
    # By chance, this one turns much as the first does, but the other way.
    robot.messages += Robot(seed=5).wheels("/r3/odom").messages
    draft = init(robot)
    assert {source.topic for source in draft.sources} == {"/odom", "/imu"}
    assert "/r2/imu angular_velocity.z does not follow" in draft.warnings
    assert "count its sensors twice" in draft.text


def write_table(path, headings, columns, delimiter=","):
    np.savetxt(
        path,
        np.column_stack(columns),
        "%.8f",
        delimiter,
        header=headings,
        comments="",
        encoding="utf-8",
    )
    return path


@pytest.mark.parametrize("gap", [3.0, 0.15, 1 / 30])
def test_the_step_is_a_round_period_or_that_of_a_round_rate(init, tmp_path, gap):
    columns = [np.arange(50) * gap, np.sin(np.arange(50) / 9)]
    draft = init(write_table(tmp_path / "log.csv", "time,height \uff08mm\uff09", columns))
    assert draft.scenario.dt == pytest.approx(gap, rel=0.002)
    assert draft.sources[0].scale == 0.001


def test_a_table_with_units_in_its_headings(init, tmp_path):
    robot, rows = Robot(), slice(0, -1, 10)
    x, y, _ = robot.position[rows].T
    headings = "Time (ms);Lat;Lon;Speed (km/h);gyro_z [deg/s];cmd_v"
    speed, turn = 3.6 * robot.linear[rows, 0], np.degrees(robot.angular[::10, 2])
    noise = robot.random.normal(0, 0.1, (4, len(x)))
    columns = [1e3 * (START + robot.time[rows]), -33 + (y + noise[0]) / 110_904]
    columns += [151 + (x + noise[1]) / 93_453, speed + noise[2], turn + noise[3], speed]
    draft = init(write_table(tmp_path / "log.csv", headings, columns, ";"))
    assert (len(draft.sources), draft.warnings) == (4, "")
    assert errors(robot, draft.replay())[0] < 0.3


def test_a_dropout_is_not_taken_for_a_disagreement(init, tmp_path):
    time, folder = np.arange(300) * 0.1, tmp_path / "logs"
    height = 2 + np.sin(0.5 * time)
    laser, sonar = height + np.random.default_rng(0).normal(0, [[0.01], [0.02]], (2, 300))
    folder.mkdir()
    kept = (time < 5) | (time > 7)
    write_table(folder / "laser.csv", "t,height", [time[kept], laser[kept]])
    write_table(folder / "sonar.csv", "t,height", [time[height < 2.8], sonar[height < 2.8]])
    draft = init(folder)
    assert len(draft.scenario.plant.states) == 2
    noises = [node.noise[0, 0] for node in draft.scenario.nodes.values()]
    assert noises == pytest.approx([0.01**2, 0.02**2], rel=0.4)


def test_an_unused_column_is_named(init, tmp_path):
    robot, rows = Robot(), slice(0, -1, 10)
    x, y, _ = robot.position[rows].T
    columns = [robot.time[rows], -33 + y / 110_904, 151 + x / 93_453, robot.linear[rows, 0]]
    columns += [robot.angular[rows, 2], 90 - np.degrees(robot.yaw[rows])]
    headings = "time,lat,lon,speed,gyro_z,heading_deg"
    draft = init(write_table(tmp_path / "log.csv", headings, columns))
    assert "not used (heading_deg)" in draft.text


def test_a_folder_of_tables_with_its_truth(init, tmp_path):
    robot, folder = Robot(), tmp_path / "logs"
    folder.mkdir()
    time, noise = START + robot.time, robot.random.normal(0, 0.02, (len(robot.time), 2))
    write_table(folder / "uwb.csv", "t,x,y", [time[::20], (robot.position[:, :2] + noise)[::20]])
    twist = np.c_[robot.linear[1:, 0], robot.angular[:, 2]] + noise[:0:-1]
    write_table(folder / "wheels.csv", "t,v,w", [time[1::10], twist[::10]])
    write_table(folder / "truth.csv", "t,x,y", [time[::10], robot.position[::10, :2]])
    (folder / "notes.csv").write_text("who,what\nme,drove\n")
    draft = init(folder)
    assert {source.file for source in draft.sources} == {"uwb.csv", "wheels.csv"}
    assert draft.scenario.truth_file == "truth.csv"
    assert "notes.csv" in draft.text
    assert errors(robot, draft.replay())[0] < 0.1


@pytest.mark.parametrize(
    "headings",
    ["time,pi,lambda,sin", "time,a,a,", 'time,"x: #1\n{y}",温度,null', "time,a,a_rate,A", ""],
)
def test_any_headings_give_a_scenario_that_follows_each_column(init, tmp_path, headings):
    time = np.arange(100) * 0.5
    values = np.array([10 * k + np.sin(0.1 * k * time) for k in (1, 2, 3)])
    noisy = values + np.random.default_rng(0).normal(0, 0.02, values.shape)
    draft = init(write_table(tmp_path / "log.csv", headings, [time, noisy.T]))
    track = draft.replay(every_node=True)
    own = [track[state][k::3] for k, state in enumerate(draft.scenario.plant.states[::2])]
    assert np.abs(own - values).max() < 0.08


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n1,2\n", "no column named like a time"),
        ("time,x\n0,1\n1,2\n", "too few samples"),
        ("time,x\n" + "".join(f"{k},0\n" for k in range(20)), "never changes"),
        ("time,state\n" + "".join(f"{k},idle\n" for k in range(20)), "not numbers"),
        ("time,subject,range\n0,1,2\n", "holds sightings"),
    ],
)
def test_what_cannot_be_used_is_explained(tmp_path, duio_command, content, message):
    (tmp_path / "log.csv").write_text(content)
    result = duio_command("init", tmp_path / "log.csv", "-o", tmp_path / "draft.yaml")
    assert (result.status, message in result.err) == (2, True), result.err
    assert not (tmp_path / "draft.yaml").exists()


def test_no_file_is_replaced_unasked(tmp_path, duio_command):
    bag, file = Robot().gps().save(tmp_path / "run"), tmp_path / "mine.yaml"
    file.write_text("mine")
    result = duio_command("init", bag, "-o", file)
    assert (result.status, "--force" in result.err, file.read_text()) == (2, True, "mine")
    for part in bag.iterdir():
        assert duio_command("init", bag, "-o", part, "--force").status == 2
    assert duio_command("init", bag, "-o", file, "--force").status == 0
    assert file.read_text() == duio_command("init", bag).out


def distance_to(track, bag, x, y):
    with open_recording(bag, [x, y]) as recording:
        time, east, north = np.array(
            [(r.readings[0][1] + x.time_offset, *(v for *_, v in r.readings)) for r in recording]
        ).T
    x, y = (np.interp(time, track["time"], track[name]) for name in "xy")
    return np.hypot(x - east, y - north)[time < track["time"][-1]]


def test_the_turtlebot_keeps_to_its_odometry(init, shared_data):
    bag = next((shared_data / "turtlebot3").glob("rosbag2*"))
    draft = init(bag)
    assert draft.warnings == ""
    assert {source.time_offset for source in draft.sources} == {-0.77}
    pose = [Source("/odom", field=f"pose.pose.position.{n}", time_offset=-0.77) for n in "xy"]
    assert distance_to(draft.replay(), bag, *pose).max() < 0.1


def test_the_husky_keeps_to_its_gps(init, shared_data):
    bag = shared_data / "husky" / "husky_gps_imu_odom.bag"
    draft = init(bag)
    assert len(draft.warnings.splitlines()) == 1
    assert "its y axis points up" in draft.warnings
    distances = distance_to(draft.replay("--steps", 600), bag, *draft.scenario.nodes["fix"].sources)
    # The receiver states a deviation of about 1 m.
    assert np.sqrt(np.mean(distances**2)) < 1
