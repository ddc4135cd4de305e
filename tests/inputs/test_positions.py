import pytest

from protcon.inputs.positions import read_positions
from protcon.inputs.source import Hints
from protcon_core.errors import InputError

POINTS = [[0.5, 2], [3, 4], [5, -6]]


@pytest.fixture
def read(saved):
    def read(content, **hints):
        names, points = read_positions(saved(content), Hints(**hints), [])
        return " ".join(names), points.tolist()

    return read


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("3 5 -6\n1 0.5 2\n2 3 4\n", "1 2 3"),
        ("r10,5,-6\nr1,0.5,2\nr2,3,4\n", "r1 r2 r10"),
        ("Lab\nY;X;battery;mote\n2;0,5;90;7\n4;3;80;8\n-6;5;70;20\n", "7 8 20"),
        ("station,east,north\n1.2,3,4\n1.1,0.5,2\n1.3,5,-6\n", "1.1 1.2 1.3"),
        (",site,x,y\n0,0,0.5,2\n1,1,3,4\n2,2,5,-6\n", "0 1 2"),
        ('"agent" "east" "north"\n"1" 7.0 0.5 2\n"2" 8.0 3 4\n"3" 9.0 5 -6\n', "7 8 9"),
        ("x,y,sensor\n0.5,2,9.5\n3,4,8.5\n5,-6,7.5\n", "0 1 2"),
        ("0.5 2\n3 4\n5 -6\n", "0 1 2"),
        ("x_sensor,y_sensor\n0.5,2\n3,4\n5,-6\n", "0 1 2"),
        ("x,y\n0.5,2\n3,4\n5,-6\n", "0 1 2"),
    ],
)
def test_every_spelling_gives_the_same_positions(read, content, names):
    assert read(content) == (names, POINTS)


def test_tuples_stay_ids():
    names, points = read_positions({(0, 1): (0.5, 2), (1, 0): [3, 4]}, Hints(), [])
    assert (names, points.tolist()) == (("(0, 1)", "(1, 0)"), POINTS[:2])


def test_whole_first_column_needs_the_option(read):
    content = "7 0.5 2\n9 3 4\n20 5 -6\n"
    with pytest.raises(InputError, match="--ids or --no-ids"):
        read(content)
    assert read(content, ids=True) == ("7 9 20", POINTS)
    assert read(content, ids=False) == ("0 1 2", [[7, 0.5, 2], [9, 3, 4], [20, 5, -6]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a 1 2\nb 3 nan\n", "line 2, agent b: 'nan'"),
        ("a one 2\nb 3 4\nc 5 6\n", "line 1, agent a: 'one'"),
        ("a 1 2\nb 3\nc 5 6\n", "line 2, agent b"),
        ("a 1 2\na 3 4\n", "line 2: agent a stands twice"),
        ("a 1 2 3 4\nb 1 2 3 4\n", "4 coordinates"),
        ("1 .5 1\n2 .5 2\n2 .5 3\n4 .5 4\n", "--ids or --no-ids"),
    ],
)
def test_bad_positions_are_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_positions_may_have_one_column_an_agent(read):
    assert read("0.5 3 5\n2 4 -6\n", layout="columns") == ("0 1 2", POINTS)
    with pytest.raises(InputError, match="--layout columns"):
        read("0.5 3 5 7 9\n2 4 -6 1 1\n")


def test_the_layout_of_the_values_does_not_turn_their_positions(saved):
    path, hints = saved("0.5 2\n3 4\n5 -6\n"), Hints(layout="columns")
    assert read_positions(path, hints, [], beside_values=True)[1].tolist() == POINTS


def test_a_poses_heading_is_no_coordinate(read):
    assert read("id,px,py,theta\na,0.5,2,1.5\nb,3,4,0.1\nc,5,-6,3\n") == ("a b c", POINTS)


@pytest.mark.parametrize(
    "content",
    [
        "north,east,battery\n0.5,2,0.9\n3,4,0.2\n5,-6,0.8\n",
        "heading,Easting (m),Northing (m)\n0.9,0.5,2\n0.2,3,4\n0.8,5,-6\n",
        "easting,northing,elevation\n0.5,2,\n3,4,\n5,-6,\n",
        "Nr,utm_east,utm_north\n1.1,0.5,2\n1.2,3,4\n2.1,5,-6\n",
        "east,north,east_speed,north_speed\n0.5,2,.1,.2\n3,4,.3,.4\n5,-6,.5,.6\n",
    ],
)
def test_other_numbers_are_not_mixed_with_east_and_north(read, content):
    assert read(content) == ("0 1 2", POINTS)


@pytest.mark.parametrize("titles", ["easting,northing,elevation", "north,east,down", "a,b,height"])
def test_a_height_is_a_third_coordinate(read, titles):
    assert read(f"id,{titles}\np,0.5,2,7\nq,3,4,9\n") == ("p q", [[0.5, 2, 7], [3, 4, 9]])


def test_east_and_north_beside_degrees_are_no_position(read):
    assert read("lat,lon,east,north\n0.5,2,.1,.2\n3,4,.3,.4\n5,-6,.5,.6\n") == ("0 1 2", POINTS)
