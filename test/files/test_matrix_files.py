import numpy as np
import pytest
import scipy.io
import scipy.sparse

from duio_core.errors import InputError
from duio_core.scenario_file import load_scenario, parse_scenario

MATRIX = [[1.5, -0.25], [0, 1e-5]]


@pytest.fixture
def read(tmp_path):
    def read(reference, content=None, key="B", **plant):
        if content is not None:
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / reference.partition(":")[0]).write_bytes(data)
        plant = {"A": np.eye(2), key: reference, **plant}
        scenario = parse_scenario({"dt": 1, "plant": plant, "nodes": {"a": {}}}, tmp_path)
        return getattr(scenario.plant, key).tolist()

    return read


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-0.25\n0,1e-5",
        "\ufeff1.5, -0.25\r\n\r\n0, 1E-05\r\n,\r\n",
        "1,5;-0,25\n0;1,0E-05\n",
        "sep=;\n1.5;-0.25;\n0;0.00001;\n",
        '"1,5","-0,25"\n"0","0,00001"\n',
        "1,5\t-0,25\r\n0\t1e-5\r\n".encode("utf-16"),
        "# from the model\n  1.5e+00  -2.5e-01\n  0.0e+00   1.0e-05\n",
        "Größen; gemessen\nu1,u2\n1.5,-0.25\n0,1e-5\n".encode("cp1252"),
        ",0,1\n0,1.5,-0.25\n1,0.0,1e-05\n",
        '"","u1","u2"\n"x1",1.5,-0.25\n"x2",0,1e-05\n',
    ],
)
def test_forms_of_csv(read, content):
    assert read("B.csv", content) == MATRIX


def test_one_column_of_decimal_commas(read):
    assert read("B.csv", "0\n0,1\n") == [[0], [0.1]]
    assert read("B.csv", "0,05\n0,1\n") == [[0.05], [0.1]]
    assert read("B.csv", "0,5\n1,25\n", inputs=["a"]) == [[0.5], [1.25]]
    assert read("B.csv", inputs=["a", "b"]) == [[0, 5], [1, 25]]
    assert read("B.csv", "1,0\n0,1\n") == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no numbers"),
        ("a,b\n", "holds no numbers"),
        ("1.5,2\n3\n", "line 2: the rows are ragged"),
        ("1.5,2\n3,\n", "line 2: a cell is empty"),
        ("a,b\n1.5,\n3,\n", "line 2: a cell is empty"),
        ("NaN,NaN\n1.5,2\n3,4\n", "line 1: 'NaN' is not a finite number"),
        ("1.5,2\n#DIV/0!,4\n", "line 2: '#DIV/0!' is not a finite number"),
        ("1.200;0,5\n0;1\n", "line 1: '1.200' is ambiguous"),
        ('"1,200",5\n0,1\n', "line 1: '1,200' is ambiguous"),
        ("0,5\n1,25\n", "may separate two columns or mark decimals"),
        (",u1\nx2,1.5\nx1,2\n", "rows in the order x1, x2"),
    ],
)
def test_csv_that_cannot_be_trusted(read, content, message):
    with pytest.raises(InputError, match=f"^plant.B: .*{message}"):
        read("B.csv", content)


def test_csv_columns_in_another_order(read):
    with pytest.raises(InputError, match="columns in the order a, b"):
        read("B.csv", "b,a\n1.5,2\n3,4\n", inputs=["a", "b"])


@pytest.mark.parametrize("name", ["plant.npz", "plant.mat"])
def test_every_matrix_can_come_from_a_file_beside_the_scenario(tmp_path, name):
    arrays = {"A": np.array(MATRIX), "row": np.array([1, 2]), "r": np.array(0.5)}
    np.savez(tmp_path / "plant.npz", **arrays)
    scipy.io.savemat(tmp_path / "plant.mat", {**arrays, "A": scipy.sparse.csc_matrix(MATRIX)})
    (tmp_path / "a.yaml").write_text(
        f"dt: 1\nplant:\n  A: {name}:A\n  B: {name}:row\n  process_noise: {name}:r\n"
        f"nodes:\n  a:\n    C: {name}:A\n    noise: {name}:row\n"
    )
    scenario = load_scenario(tmp_path / "a.yaml")
    assert scenario.plant.A.tolist() == scenario.nodes["a"].C.tolist() == MATRIX
    assert scenario.plant.B.tolist() == [[1], [2]]
    assert scenario.plant.process_noise.tolist() == [[0.5, 0], [0, 0.5]]
    assert scenario.nodes["a"].noise.tolist() == [[1, 0], [0, 2]]


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("plants.npz:A", "did you mean 'plant.npz'"),
        ("plant.npz", "name one of the arrays"),
        ("plant.npz:Ad", "holds no array 'Ad'; did you mean 'A'"),
        ("plant.npz:objects", "holds pickled objects"),
        ("plant.npz:waves", "not a matrix of real numbers"),
        ("plant.npz:gaps", "not a finite number"),
        ("plant.mat:model", "is a struct"),
        ("plant.mat:vast", "limit of 64 MB"),
    ],
)
def test_arrays_that_cannot_be_used(read, tmp_path, reference, message):
    np.savez(tmp_path / "plant.npz", A=MATRIX, objects=[{}], waves=[1j], gaps=[np.nan])
    vast = scipy.sparse.eye(10_000, format="csc")
    scipy.io.savemat(tmp_path / "plant.mat", {"model": {"A": MATRIX}, "vast": vast})
    with pytest.raises(InputError, match=message):
        read(reference)


def test_a_compressed_array_is_measured_before_it_is_read(read, tmp_path):
    np.savez_compressed(tmp_path / "plant.npz", A=np.broadcast_to(0.0, (3000, 3000)))
    with pytest.raises(InputError, match="limit of 64 MB"):
        read("plant.npz:A")


@pytest.mark.parametrize("name", ["plant.npz", "plant.mat"])
def test_a_damaged_file(read, name):
    with pytest.raises(InputError, match="is damaged"):
        read(f"{name}:A", b"neither kind of file")


def test_a_mat_file_in_hdf5(read):
    with pytest.raises(InputError, match="save it with '-v7'"):
        read("plant.mat:A", b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(512))
