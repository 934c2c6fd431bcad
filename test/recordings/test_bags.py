import importlib
import json
import math
import re
import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from duio.recordings import open_recording
from duio.recordings.compression import _zstd
from duio.recordings.decoding import decoder
from duio.recordings.storage import Channel
from duio_core.errors import InputError
from duio_core.scenario import Source

SENSOR = "lab_msgs/msg/Sensor"
DEFINITION = "std_msgs/Header header\nstring[] name\nfloat64[] level\nuint8[] picture"
FLOAT = "std_msgs/msg/Float64"
LEVEL = Source("/tank", SENSOR, "level[left]")
FLOW = Source("/flow", "std_msgs/Float64", "data", scale=2.0)
KINDS = ["mcap", "sqlite3", "ros1"]
COMPRESSED = [
    *("mcap-FILE", "mcap-MESSAGE", "mcap-STORAGE"),
    *("sqlite3-FILE", "sqlite3-MESSAGE", "ros1-BZ2", "ros1-LZ4"),
]


def make_store(release):
    store = get_typestore(release)
    store.register(get_types_from_msg(DEFINITION, SENSOR))
    return store


ROS1, ROS2 = make_store(Stores.ROS1_NOETIC), make_store(Stores.ROS2_HUMBLE)


def make_writer(path, kind):
    storage, _, compression = kind.partition("-")
    if storage == "ros1":
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
        return writer
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    return writer


def write_bag(
    folder, kind, steps=range(20), picture=0, by_topic=False, garble=None, padding=b"", prefix=""
):
    """Write /tank at each whole second from 100 on, and /flow half a second after it."""
    ros1 = kind.startswith("ros1")
    path = folder / ("run.bag" if ros1 else "run")
    store = ROS1 if ros1 else ROS2
    types, serialize = (
        store.types,
        store.serialize_ros1 if ros1 else store.serialize_cdr,
    )
    noise = np.random.default_rng(0)
    messages = []
    for step in steps:
        stamp = types["builtin_interfaces/msg/Time"](99 + step, 0)
        header = types["std_msgs/msg/Header"](*([step] if ros1 else []), stamp, "")
        pixels = noise.integers(0, 64, picture, dtype=np.uint8)
        tank = types[SENSOR](header, ["right", "left"], np.array([-1.0, step]), pixels)
        data = bytes(serialize(tank, SENSOR))
        messages.append(("/tank", (100 + step) * 10**9, data[:9] if step == garble else data))
        flow = serialize(types[FLOAT](float(step)), FLOAT)
        messages.append(("/flow", (100 + step) * 10**9 + 500_000_000, flow))
    with make_writer(path, kind) as writer:
        topics = {"/tank": SENSOR, "/flow": FLOAT, "/silent": FLOAT}
        connections = {
            t: writer.add_connection(prefix + t, topics[t], typestore=store) for t in topics
        }
        for topic, arrival, data in sorted(messages) if by_topic else messages:
            writer.write(connections[topic], arrival, bytes(data) + padding)
    return path


def data_file(path):
    return path if path.is_file() else next(path.glob("run*"))


def expected(steps=range(20)):
    return [
        record
        for step in steps
        for record in (
            (100 + step, [(0, 99 + step, step)]),
            (100.5 + step, [(1, None, 2 * step)]),
        )
    ]


def read(path, sources=(LEVEL, FLOW), namespace=None):
    with open_recording(path, sources, namespace=namespace) as recording:
        return list(recording), " ".join(recording.warnings)


@pytest.mark.parametrize("kind", KINDS + COMPRESSED)
def test_every_kind_of_bag_gives_the_same_records(tmp_path, kind):
    path = write_bag(tmp_path, kind)
    before = sorted(tmp_path.rglob("*"))
    assert read(path) == (expected(), "")
    assert read(data_file(path)) == (expected(), "")
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("kind", KINDS)
def test_topics_written_one_after_another_come_in_order_of_time(tmp_path, kind):
    path = write_bag(tmp_path, kind, picture=200_000, by_topic=True)
    assert read(path) == (expected(), "")


@pytest.mark.parametrize("kind", KINDS)
def test_progress_rises_steadily_to_one(tmp_path, kind):
    with open_recording(write_bag(tmp_path, kind, picture=200_000), [LEVEL], None) as recording:
        fractions = [recording.fraction, *(recording.fraction for _ in recording)]
        assert recording.fraction == 1
    assert fractions == sorted(fractions)
    assert fractions == pytest.approx(np.linspace(0, 1, 21), abs=0.1)


@pytest.mark.parametrize("kind", KINDS + COMPRESSED)
def test_a_bag_that_is_cut_off_gives_its_start(tmp_path, kind):
    file = data_file(write_bag(tmp_path, kind, range(400), picture=6000))
    data = file.read_bytes()
    for share in (0.45, 0.8):
        file.write_bytes(data[: int(share * len(data))])
        records, warnings = read(file)
        tank = [record for record in records if record.readings[0][0] == 0]
        assert tank == expected(range(len(tank)))[::2]
        assert all(record in expected(range(400)) for record in records[-9:])
        # bz2 unpacks only whole blocks of 900 kB.
        assert len(tank) > 400 * (share - (0.4 if "BZ2" in kind else 0.07))
        assert "cut off" in warnings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("padding", [b"", bytes(5000)], ids=["cut", "zeroed"])
def test_a_cut_at_any_place_is_explained(tmp_path, kind, padding):
    file = data_file(write_bag(tmp_path, kind, range(60)))
    data = file.read_bytes()
    whole, counts = expected(range(60)), []
    for size in (*range(0, 60, 7), *range(60, len(data) - 40, len(data) // 60)):
        file.write_bytes((data[:size] + padding)[: len(data) - 40])
        try:
            records, warnings = read(file)
        except InputError as error:
            assert "cut off" in str(error) or size < 120
            continue
        assert "cut off" in warnings
        # Zeros can complete the message that the cut runs through.
        assert sum(record not in whole for record in records) <= bool(padding)
        counts.append(len(records))
    assert max(counts) >= 0.9 * len(whole)


def test_a_ros1_bag_whose_recorder_was_killed(tmp_path):
    path = write_bag(tmp_path, "ros1")
    data = bytearray(path.read_bytes())
    # Such a bag has no index, and zeros for the lengths of its last chunk.
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    size = data.index(b"size=", 4096) + 5
    (length,) = struct.unpack_from("<I", data, size)
    start = data.index(struct.pack("<I", length), size + 4) + 4
    data[size : size + 4] = data[start - 4 : start] = bytes(4)
    active = tmp_path / "run.bag.active"
    active.write_bytes(data[: start + length - 3])
    records, warnings = read(active)
    assert records == expected()[:-1]
    assert "cut off" in warnings


def test_an_mcap_file_without_chunks_or_summary(tmp_path):
    file = data_file(write_bag(tmp_path, "mcap"))
    data = file.read_bytes()
    plain, position = data[:8], 8
    while data[position] != 0x0F:
        end = position + 9 + struct.unpack_from("<Q", data, position + 1)[0]
        plain += data[position + (49 if data[position] == 6 else 0) : end]
        position = end
    file.write_bytes(plain + struct.pack("<BQ20x", 2, 20) + data[:8])
    assert read(file) == (expected(), "")


@pytest.mark.parametrize("mode", [0o755, 0o555], ids=["writable", "read-only"])
def test_sqlite_rows_that_are_still_in_the_write_ahead_log(tmp_path, mode):
    file = data_file(write_bag(tmp_path, "sqlite3", range(1)))
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(
            "INSERT INTO messages "
            "SELECT id + 2, topic_id, timestamp + 1000000000, data FROM messages"
        )
        database.commit()
        shutil.copytree(file.parent, tmp_path / "killed", ignore=shutil.ignore_patterns("*-shm"))
    killed = tmp_path / "killed"
    before = {file: file.read_bytes() for file in killed.iterdir()}
    killed.chmod(mode)
    assert [record.arrival for record in read(killed)[0]] == [100, 100.5, 101, 101.5]
    assert {file: file.read_bytes() for file in killed.iterdir()} == before
    assert read(file.parent) == read(killed)
    assert len(list(file.parent.iterdir())) == 2


def test_parts_are_read_in_order_without_metadata(tmp_path):
    (tmp_path / "split").mkdir()
    for part, steps in ((9, range(10)), (10, range(10, 20))):
        (tmp_path / str(part)).mkdir()
        file = data_file(write_bag(tmp_path / str(part), "mcap", steps))
        file.rename(tmp_path / "split" / f"run_{part}.mcap")
    (tmp_path / "split" / "run_11.mcap").touch()
    records, warnings = read(tmp_path / "split")
    assert records == expected()
    assert "no usable metadata.yaml" in warnings
    assert "run_11.mcap is cut off" in warnings


def test_a_part_that_the_metadata_lists_is_missed(tmp_path):
    path = write_bag(tmp_path, "mcap")
    (path / "metadata.yaml").write_text(
        "rosbag2_bagfile_information:\n  relative_file_paths:\n"
        "    - run/run.mcap\n    - run_1.mcap\n  version: 9\n"
    )
    assert read(path) == (expected(), f"{path} lacks its part run_1.mcap; read the other parts")


def test_a_bag_without_definitions_has_the_standard_types(tmp_path):
    path = write_bag(tmp_path, "sqlite3")
    with closing(sqlite3.connect(data_file(path))) as database:
        database.execute("DROP TABLE message_definitions")
    assert read(path, [FLOW])[0][-1] == (119.5, [(0, None, 38)])
    with pytest.raises(InputError, match=f"{SENSOR}, which the bag does not define"):
        read(path)


def test_a_definition_in_idl(tmp_path):
    path = write_bag(tmp_path, "sqlite3")
    idl = "module std_msgs { module msg { struct Float64 { double litres; }; }; };"
    with closing(sqlite3.connect(data_file(path))) as database:
        database.execute(
            "UPDATE message_definitions SET encoding = 'ros2idl', encoded_message_definition = ?",
            [f"{'=' * 80}\nIDL: {FLOAT}\n{idl}\n"],
        )
        database.commit()
    assert read(path, [Source("/flow", FLOAT, "litres")])[0][-1] == (
        119.5,
        [(0, None, 19)],
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_garbled_message_is_skipped_and_only_needed_topics_are_decoded(tmp_path, kind):
    path = write_bag(tmp_path, kind, garble=0)
    records, warnings = read(path)
    assert records == expected()[1:]
    assert "/tank: 1 of 20 messages" in warnings
    assert read(path, [FLOW])[1] == ""


def test_a_source_that_never_has_a_value_is_named(tmp_path):
    sources = [Source("/silent", FLOAT, "data"), Source("/tank", SENSOR, "level[2]")]
    records, warnings = read(write_bag(tmp_path, "mcap"), sources)
    assert all(math.isnan(record.readings[0][2]) for record in records)
    assert "/silent has no messages" in warnings
    assert "'level' has 2 entries" in warnings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("source", "message"),
    [
        (Source("/tonk", SENSOR, "level[0]"), "no topic '/tonk'; did you mean '/tank'"),
        (Source("/robot_12/flow", FLOAT, "data"), "did you mean '/flow'"),
        (Source("/tank", FLOAT, "data"), f"/tank is of type {SENSOR}, not {FLOAT}"),
        (Source("/tank", SENSOR, "levle[0]"), "did you mean 'level'"),
        (
            Source("/tank", SENSOR, "level[lift]"),
            "no message has a joint 'lift'.*'left'",
        ),
        (Source(column="level"), "give it a topic"),
    ],
)
def test_a_wrong_source_names_the_nearest(tmp_path, kind, source, message):
    with pytest.raises(InputError, match=message):
        read(write_bag(tmp_path, kind), [source])


def test_what_is_no_bag(tmp_path):
    path = write_bag(tmp_path, "ros1")
    with pytest.raises(InputError, match=r"name one recording, such as .*run\.bag"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"did you mean 'run\.bag'"):
        read(tmp_path / "ran.bag")
    path.write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(InputError, match="does not start like"):
        read(path)


@pytest.mark.parametrize("kind", ["mcap", "sqlite3-MESSAGE"])
@pytest.mark.parametrize("padding", [b"\0", bytes(7), b"\xab" * 300], ids=len)
def test_bytes_after_the_payload_are_ignored(tmp_path, kind, padding):
    assert read(write_bag(tmp_path, kind, padding=padding)) == (expected(), "")


@pytest.mark.parametrize("kind", ["mcap", "sqlite3"])
@pytest.mark.parametrize("shares", [(1, 0.3), (0.3, 1), (0, 1), (0.9, 0.3), (0.3, 0.9)])
def test_the_better_of_a_plain_and_a_compressed_copy_is_read(tmp_path, kind, shares):
    path = write_bag(tmp_path, kind, range(200), picture=6000)
    file = data_file(path)
    data = file.read_bytes()
    copies = {file: data, Path(f"{file}.zstd"): _zstd().compress(data)}
    for (copy, content), share in zip(copies.items(), shares, strict=True):
        copy.write_bytes(content[: int(share * len(content))])
    records, warnings = read(path)
    if 1 in shares:
        assert (records, warnings) == (expected(range(200)), "")
    else:
        assert len(records) > 300
        assert "cut off" in warnings


@pytest.mark.parametrize("frame", [500, 8192, 20_000])
@pytest.mark.parametrize("skippable", [b"", b"\x50\x2a\x4d\x18\x04\0\0\0size"], ids=len)
def test_a_zstd_file_of_several_frames(tmp_path, frame, skippable):
    data = data_file(write_bag(tmp_path, "mcap", picture=3000)).read_bytes()
    frames = (_zstd().compress(data[at : at + frame]) for at in range(0, len(data), frame))
    packed = tmp_path / "run.mcap.zstd"
    packed.write_bytes(b"".join(skippable + frame for frame in frames))
    assert read(packed) == (expected(), "")


def test_an_empty_ros1_bag_is_not_called_damaged(tmp_path):
    records, warnings = read(write_bag(tmp_path, "ros1", steps=()))
    assert (records, "cut off" in warnings, "has no messages" in warnings) == ([], False, True)
    with rosbag1.Writer(tmp_path / "nothing.bag"):
        pass
    with pytest.raises(InputError, match="is empty: nothing was recorded"):
        read(tmp_path / "nothing.bag")


@pytest.mark.parametrize("gap", [bytes(3), bytes(4096), b"\xfe" * 100], ids=len)
def test_a_ros1_bag_with_a_gap_before_its_index(tmp_path, gap):
    path = write_bag(tmp_path, "ros1")
    data = bytearray(path.read_bytes())
    field = data.index(b"index_pos=") + 10
    (index,) = struct.unpack_from("<Q", data, field)
    struct.pack_into("<Q", data, field, index + len(gap))
    path.write_bytes(data[:index] + gap + data[index:])
    assert read(path) == (expected(), "")


def test_a_relative_topic_is_the_one_that_a_live_node_reads(tmp_path):
    sources = [Source("tank", SENSOR, "level[left]"), Source("flow", FLOAT, "data", scale=2.0)]
    bags = {}
    for prefix in ("", "/duio", "/fleet/r1"):
        (folder := tmp_path / str(len(bags))).mkdir()
        bags[prefix] = write_bag(folder, "mcap", prefix=prefix)
    assert read(bags["/duio"], sources) == (expected(), "")
    assert read(bags["/fleet/r1"], sources, "/fleet/r1") == (expected(), "")
    assert read(bags[""], sources, "/") == (expected(), "")
    records, warnings = read(bags[""], sources)
    assert records == expected()
    assert "a live node would subscribe to /duio/tank" in warnings
    with pytest.raises(InputError, match=r"no topic '/duio/tank'.*pass --namespace /fleet/r1$"):
        read(bags["/fleet/r1"], sources)
    with pytest.raises(InputError, match=r"no topic '/r2/tank'.*pass --namespace /$"):
        read(bags[""], sources, "/r2")
    with pytest.raises(InputError, match="write 'tank' and pass --namespace /fleet/r1"):
        read(bags["/fleet/r1"], [LEVEL], "/fleet/r1")


@pytest.mark.parametrize(("topic", "prefix"), [("flow", "/r1"), ("~/flow", "/r1/meter")])
def test_replay_takes_a_namespace(tmp_path, duio_command, topic, prefix):
    scenario = tmp_path / "tank.yaml"
    scenario.write_text(
        "dt: 1\nplant: {states: [flow], A: 1, process_noise: 1}\nnodes:\n  meter:\n"
        f"    C: 1\n    noise: 0.1\n    sources: [{{topic: {topic}, type: {FLOAT}, field: data}}]\n"
    )
    bag = write_bag(tmp_path, "mcap", prefix=prefix)
    assert duio_command("replay", scenario, bag).status == 2
    result = duio_command("replay", scenario, bag, "--namespace", "r1", "--json")
    assert json.loads(result.out)["sources"][0]["used"] == 20


def installed_idl(share, name, seen):
    """Join a type's IDL with all that it includes, as rosbag2 does."""
    if name in seen:
        return ""
    seen.add(name)
    text = (share / f"{name}.idl").read_text()
    included = re.findall(r'#include "(.*)\.idl"', text)
    return f"{'=' * 80}\nIDL: {name}\n{text}\n" + "".join(
        installed_idl(share, other, seen) for other in included
    )


@pytest.mark.parametrize("package", ["std_msgs", "geometry_msgs", "sensor_msgs", "nav_msgs"])
def test_the_standard_types_in_idl(package):
    index = pytest.importorskip("ament_index_python", reason="the IDL files come with ROS 2")
    share = Path(index.get_package_share_directory(package)).parent
    names = [f"{package}/msg/{file.stem}" for file in share.glob(f"{package}/msg/*.idl")]
    assert len(names) > 4
    for name in names:
        decode = decoder(Channel("/t", name, "cdr", installed_idl(share, name, set()), "idl"))
        runtime = getattr(importlib.import_module(f"{package}.msg"), name.rpartition("/")[2])
        data = pytest.importorskip("rclpy.serialization").serialize_message(runtime())
        assert set(runtime.get_fields_and_field_types()) <= set(vars(decode(data))), name
