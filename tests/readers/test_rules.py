"""No column shifts, no row vanishes in silence, and nothing else is taken for data."""

import pytest

XT = [[0.5, 1.5], [2, 3]]

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    "text",
    [
        "#Fields: x t\n0.5 2\n1.5 3",
        'VARIABLES = "x" "t"\n0.5 2\n1.5 3',
        "# columns: x,t\n0.5,2\n1.5,3",
        "# x, t\n0.5 2\n1.5 3",
        "x t # in SI\n0.5 2 // one 1\n1.5 3 % two 2",
        "x / m   t / s\n0.5 2\n1.5 3",
        "x t\n# x and t are rough\n0.5 2\n1.5 3",
        "run number\tx\tt\n7 0.5 2\n8 1.5 3",
        "x     t\n0.5\t2\n1.5\t3",
        "x\t\tt\n0.5\t2\n1.5\t3",
        "gauge, old,x,t\n7,0.5,2\n8,1.5,3",
        "x,t,note\n0.5,2\n1.5,3",
        'x,t,note\n0.5,2,"a\n1.5,3,b',
        'id,x,t\n"a,0.5,2\n"b",1.5,3',
        "id\tx\tt\nGauge 1\t0.5\t2\nGauge 2\t1.5\t3",
        "name  x  t\nGauge 1  0.5  2\nGauge 2  1.5  3",
        "name  x  t\nNorth pier  0.5  2\nInlet  1.5  3",
        "run id  x  t  note\n7  0.5  2  two words\n8  1.5  3  more words",
        "x t note\n0.5 2 ok\n1.5 3 moved at 3 pm",
        "x t note\n0.5 2\n1.5 3 moved",
        "when x t\n1/5/2024 10:00 AM 0.5 2\n1/5/2024 10:01 AM 1.5 3",
        "date time x t\n2024-01-05 10:00 0.5 2\n2024-01-05 10:01 1.5 3",
        "     x  t\n0  0.5  2\n1  1.5  3",
        "x    flag  t\n0.5        2\n1.5        3",
        "x    flag  t\n0.5  7     2\n1.5        3",
        '"x","t"\n"1",0.5,2\n"2",1.5,3',
        '"x"\t"t"\n"a b"\t0.5\t2\n"c"\t1.5\t3',
        "id,x,t\n#1,0.5,2\n#2,1.5,3",
        "id x t\n#A 0.5 2\nG2 1.5 3",
        "x id t\n0.5 #1 2\n1.5 #2 3",
        "id,x,t\nRun 1 # a,0.5,2\nb,1.5,3",
        "x,t\n0.5,2 # first, 1\n#moved,twice\n# run, 2\n#####\n1.5,3",
        "x t\n0.5 2\n#run 2\n1.5 3",
        "x,t\nm,fortnights\n0.5,2\n1.5,3",
        "x t\nm 1/s\n---- ----\n0.5 2\n1.5 3",
        "who,x,t\nAnna,0.5,2\nMax,1.5,3",
        "kind,x,t\nmean,0.5,2\nstd,1.5,3",
        "kind,x,t\nmean,0.5,2 #TODO\nmean,1.5,3#second",
        "X,T,Depth\n0.5,2,1\n1.5,3,1",
        "x,T (s)\n0.5,2\n1.5,3",
        "x,T,t (s)\n0.5,20,2\n1.5,21,3",
        "x/L,x/m,t/h\n9,0.5,2\n8,1.5,3",
        'x,t,note\n0.5,2,"one\ntwo"\n1.5,3,',
    ],
)
def test_a_heading_accounts_for_the_columns(read, text):
    assert read(text, "x", "t") == XT


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("x water depth t\n0.5 9 2\n1.5 8 3", ("x", "t", "water depth"), [*XT, [9, 8]]),
        ("id,g\n#1,1.3\n#2,1.5\n3,1.2\n", "g", [[1.3, 1.5, 1.2]]),
        ("H,h\n1,2\n", "hH", [[2], [1]]),
        ("Survey of 2024\n0.5 2 1\n1.5 3 1", (0, 1), XT),
        ("id,x,t\n#1,0.5,2\n#2,1.5,3", (), XT),
        (",0\n0,1.38\n1,1.41\n", [1], [[1.38, 1.41]]),
        (",0\n0,1.38\n1,1.41\n", ["0"], [[1.38, 1.41]]),
        ("0\n0.5\n1\n", (), [[0, 0.5, 1]]),
        ("gamma\n\n1.38\n\n1.4\n\n", ["gamma"], [[1.38, 1.4]]),
        ("1.38\n\n# later\n1.4\n", (), [[1.38, 1.4]]),
        ("####\n# gamma\n####\n1.38\n1.4\n", ["gamma"], [[1.38, 1.4]]),
        ("id,g\na,1\nb,3\nc,2\n", "g", [[1, 3, 2]]),
        ("id,g\nAnna,1.38\nBob,1.42\nCarl,1.40\n", "g", [[1.38, 1.42, 1.4]]),
        ("id,g\nG1,1.38\nG2,1.42\nOutlet,1.5\n", "g", [[1.38, 1.42, 1.5]]),
    ],
)
def test_what_only_looks_like_a_fault(read, text, columns, expected):
    assert read(text, *columns) == expected


@pytest.mark.parametrize(
    ("text", "columns", "words"),
    [
        ("gauge no x t\n1 0.5 2\n1 1.5 3", "x", "line 1, the heading.*does not account"),
        ("# the columns are x t\n0.5 2 1", "x", "line 1, the heading.*does not account"),
        ("x t\n7 0.5 2\n9 1.5 3", "x", "line 1, the heading.*does not account"),
        ("date time x\n2024-01-05 10:00 0.5 2", "x", "line 1, the heading"),
        ("x t d e\n0.5 2 1 1\n1.5 3 1\n2.5 4 1 1", "xt", "line 3, there are 3 cells where 4"),
        ("x t d\n0.5 2\n1.5 3\n2.5 4 1", "xt", "line 2, there are 2 cells where 3"),
        ("0.5 2 1\n1.5 3\n2.5 4 1", [1], "line 2, there are 2 cells where 3"),
        ("x,t,note\n0.5,2,a\n1,5,3,b\n2.5,4,c", "xt", "line 3, there are 4 cells where 3"),
        ("x,t\n1,5,2,5\n", (), "line 2, there are 4 cells where 2"),
        ("id,x\nG1,0,5\nG2,1,5\n", "x", "line 2, there are 3 cells where 2"),
        ("x/L,t\n0.5,2", "x", "Unknown column"),
        ("x t\n0.5 2\n#NV 3\n", "xt", "line 3, '#NV'"),
        ("x,t\n###,2\n1.5,3\n", (), "line 2, '###'"),
        ("x,t\n0.5,2\n###,###\n1.5,3\n", "xt", "line 3, '###'"),
        ("g\n1.38\n#NV\n1.4\n", "g", "line 3, '#NV'"),
        ("1.38\n#####\n1.4\n", (), "line 2, '#####'"),
        ("id,x\n#1,0.5\n2,1.5\n", "x", "line 2, '#1' may be a label"),
        ("g\n1.38\n\n1.4\n1.5\n", "g", "line 3, the only cell is empty"),
        ('g\n1.38\n1.4\n""\n', (), "line 4, a cell is empty"),
        ("~1.3\n1.38\n", (), "line 1, '~1.3'"),
        ("g\n1.38\n1.4\n\n<1.3\n", "g", "line [45]"),
        ("g\nfailed\n1.38\n", "g", "line 2, 'failed'"),
        ("x,t\nERR,ERR\n0.5,2\n", "xt", "line 2, 'ERR'"),
        ("x,t\nERR,ERR\n0.5,2\n", (), "line 2, 'ERR'"),
        ("id,g\na,\nb,1.4\nc,1.5\n", (), "line 2, a cell is empty"),
        ("id,g\na,lost\nb,1.4\nc,1.5\n", (), "line 2, 'lost'"),
        ("x,t\n0.5,1.#INF\n", "xt", "line 2, '1.#INF'"),
        ("x t d\n0.5 2 1\n##### 3 1\n", "xt", "line 3, '#####'"),
        ("0,1\n1.38,0.2\n1.41,0.3\n", (), "line 1, '0 1' may be a heading"),
        ("t,10,20\n0,0.5,0.7\n1,0.6,0.8\n", [1], "line 1.*may be a heading"),
        ("id,g\n1,1.38\n2,1.42\nMittel,1.4\n", "g", "line 4, 'Mittel' marks a summary"),
        ("id,g\nAnna,1.38\nBob,1.43\nSchnitt,1.405\n", "g", "line 4, 'Schnitt' marks"),
        ("id,g\nAnna,1.38\nBob,1.42\nZusammen,2.8\n", "g", "line 4, 'Zusammen' marks"),
        ("id,g\na,1.38\nb,1.42\n,1.4\n", "g", "line 4, the values make a summary"),
        ("id,g\na,1.38\nb,1.42\n\nSpread,0.5\n", "g", "line 5, 'Spread' marks"),
        ("id,g\na,1.38\nb,1.42\nMax,1.42\n", "g", "line 4, 'Max' marks"),
        ("id,g\nTotal,2.8\na,1.38\nb,1.42\n", "g", "line 2, 'Total' marks"),
        ("g,note\n1.38,\n1.42,\n1.4,mean\n", "g", "line 4, 'mean' marks"),
        ("g,note\n1.38,\n1.42,\n1.42,max\n", "g", "line 4, 'max' marks"),
        ("id,g\nG1,1.38\nG2,1.42\nMean of 2,1.4\n", "g", "line 4, 'Mean of 2' marks"),
        ("id,g\na,1.38\nb,1.42\nn,2\n", "g", "line 4, 'n' marks"),
        ("id,g\nnord,1.38\nsud,1.42\nMoyenne,1.4\nEcart,0.028", "g", "line 4, 'Moyenne' marks"),
        ("id,x,t\nG1,dry,lost\nG2,1,2\n", "xt", "line 2, 'dry'"),
        ("g\nabout 1.38\n1.41\n1.42\n1.39\n", (), "line 2"),
        ("0,1\n0.5,0.4\n1.0,0.3\n", (), "line 1, '0 1' may be a heading"),
        ("X,Time,T\n1,2,3\n", "t", "line 1, there is 'T' but no 't'"),
        ("X,T (°C)\n1,2\n", "t", "line 1, there is 'T \\(°C\\)' but no 't'"),
        ("x,t\n1,2\n", "T", "line 1, there is 't' but no 'T'"),
    ],
)
def test_what_is_unsure_is_refused(read, text, columns, words):
    with pytest.raises(ValueError, match=words):
        read(text, *columns)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,t\n0.5,2\n# 1,9\n1.5,3", "line 3 holds numbers.*comment"),
        ("id,x,t\nG1,0.5,2\n#G2,1,9\nG3,1.5,3", "line 3 holds numbers.*comment"),
        ("x,t,y\n0.5,2,1\n1.5,3,1\n,,1\n,,1", "line 4 holds numbers.*empty.*1 more"),
    ],
)
def test_numbers_that_are_left_out_are_announced(read, text, words):
    with pytest.warns(UserWarning, match=words):
        assert read(text, "x", "t") == XT
