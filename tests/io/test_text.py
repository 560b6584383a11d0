"""Tables of text, as programs and spreadsheets write them."""

import io
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopfeed.io import load_channels, open_array, read_codebook
from tests.helpers import gaussian, haar
from tests.io.test_support import whole

COMPLEX = np.array([[0.5 + 1j, -0.25 - 0.002j], [1j, 3], [-1.5 - 1j, 0.125 + 0.5j]])
REAL = np.array([[0.5, -0.25], [0.002, 3], [-1.5, 0.125]])


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return open_array(tmp_path / "t.csv")


@pytest.mark.parametrize(
    "text",
    [
        " (5e-01+1e+00j)  (-2.5e-01+-2e-03j)\n (0+1j)  (3+0j)\n (-1.5-1j)  (.125+.5j)",
        "0.5+1i,-0.25-0.002i\r\n0+1i,3+0i\r\n-1.5-1i,0.125+0.5i\r\n",
        "   0.5 + 1.0i  -0.25 - 0.002i\n   0.0 + 1.0i   3.0 + 0.0i\n  -1.5 - 1.0i  0.125 + 0.5i",
        "0.5 +1i -0.25 -0.002i\n0 +1i 3 +0i\n-1.5 -1i 0.125 +0.5i",
        "0.5 + 1i, -0.25 - 2e-3*i\n1i, 3\n-1.5 - 1I, 0.125 + 0.5J",
        "0.5+i\t-0.25-0.002i\ni\t3\n-1.5-i\t0.125+0.5i",
        "sep=;\nA;B\n0,5+i;-0,25-0,002i\ni;3\n;\n-1,5-i;0,125+0,5i",
        '"0,5+i","-0,25-0,002i"\ni,3\n"-1,5-i","0,125+0,5i"',
        "(0.5,1) (-0.25,-0.002)\n(0,1) (3,0)\n(-1.5,-1) ( 0.125, 0.5 )",
        "W = [0.5+1i -0.25-0.002i; 1i 3; -1.5-1i 0.125+0.5i];",
        "[[ 0.5  +1.j    -0.25 -0.002j]\n [ 0.   +1.j     3.   +0.j   ]\n [-1.5  -1.j 0.125+0.5j]]",
        ",0,1\n0,(0.5+1j),(-0.25-0.002j)\n1,1j,(3+0j)\n2,(-1.5-1j),(0.125+0.5j)",
        "re,im,re,im\n0.5,1,-0.25,-0.002\n0,1,3,0\n-1.5,-1,0.125,0.5",
        "# w1_real w2_real w1_imag w2_imag\n0.5 -0.25 1 -0.002\n0 3 1 0\n-1.5 0.125 -1 0.5",
        "Re(w1);Im(w1);Re(w2);Im(w2)\n0.5;1;-0.25;-0.002\n0;1;3;0\n-1.5;-1;0.125;0.5",
    ],
)
def test_complex_tables(tmp_path, text):
    assert_array_equal(read(tmp_path, text), COMPLEX)


@pytest.mark.parametrize(
    "text",
    [
        "0.5, -0.25,\n0.002, 3,\n-1.5, 0.125,",
        "0.5 -0.25;\n2D-3 3;\n-1.5 0.125;",
        "0.5 | \u22120.25\n0.002 | 3\n\u22121.5 | 0.125",
        "0,5\t-0,25\n0,002\t3\n-1,5\t0,125",
        "0,5 -0,25\n2,0E-03 3\n-1,5 0,125",
        'Beams 3 x 2, version 1.2,,\n,,\n"port 1","port 2",\n0.5,-0.25,\n.002,3,\n-1.5,.125,',
        "name,a,b\nw1,0.5,-0.25\nw2,0.002,3\nw3,-1.5,0.125",
        "\t0\t1\n0\t0.5\t-0.25\n1\t0.002\t3.0\n2\t-1.5\t0.125",
        "[[0.5, -0.25], [0.002, 3], [-1.5, 0.125]]",
        "% beams\n0.5 -0.25 % first\n\n0.002 3\n-1.5 0.125",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_real_tables(tmp_path, text, encoding):
    assert_array_equal(read(tmp_path, text, encoding), REAL)


def test_numbers_that_only_look_like_a_header_or_decimal_commas(tmp_path):
    assert read(tmp_path, "0,1\n1,0\n0.6,0.8").tolist() == [[0, 1], [1, 0], [0.6, 0.8]]
    assert read(tmp_path, "1,2,3\n4,5,6").tolist() == [[1, 2, 3], [4, 5, 6]]
    assert read(tmp_path, "1 -1j\n1j 1").tolist() == [[1, -1j], [1j, 1]]
    assert read(tmp_path, "I,Q\n1,2\n3,-4").tolist() == [1 + 2j, 3 - 4j]
    assert read(tmp_path, "-0,625\n1\n0,05").tolist() == [-0.625, 1, 0.05]
    with pytest.warns(UserWarning, match="first column .* counts the rows"):
        assert read(tmp_path, "1,0.5\n2,0.1\n3,0.7\n4,0.2").shape == (4, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.5,x,0.1\n0.2,0.3,0.4", "line 1 .*'x', not a finite"),
        ("nan,nan\n0.2,0.3", "line 1 .*'nan'"),
        ("0.5,0.1\n#N/A,0.3", "line 2 .*'#N/A'"),
        ("0.5,0.1,1\n0.2,,0.3", "line 2 .*empty cell"),
        ("0.5,0.1\n0.2,0.3\ntotal,0.4", "line 3 .*'total'"),
        ("n/a,n/a,0.1\n0.2,0.3,0.4", "line 1 .*'n/a'"),
        ("0.5,(0.1)\n0.2,0.3", r"line 1 .*'\(0.1\)'"),
        ("a,b,c\n0.5,0.1,\n0.2,0.3,", "line 2 .*empty cell under 'c'"),
        ("a,b\n", "no row of numbers"),
        ("1.0e-03 *\n0.5 0.1", r"line 1 .*'\*'"),
        ("1,250;2\n3;4,500", "line 1 .*decimals or thousands"),
        ("1.250,5;2\n3;4", "line 1 .*no thousands separators"),
    ],
)
def test_a_damaged_row_is_never_skipped(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("separator", [" ", ",", "\t", ";", ", "])
def test_what_numpy_and_pandas_write(tmp_path, rng, separator):
    for table in (gaussian(rng, 5, 3), rng.standard_normal((5, 2))):
        text = io.StringIO()
        np.savetxt(text, table, delimiter=separator, header="my beams")
        assert_array_equal(read(tmp_path, text.getvalue()), table)
        frame = pytest.importorskip("pandas").DataFrame(table)
        for index in (True, False):
            assert_array_equal(read(tmp_path, frame.to_csv(sep=separator[0], index=index)), table)


def test_a_table_is_a_codebook_or_channels(tmp_path, rng):
    lines, path = haar(rng, 16, 4, 1), tmp_path / "t.txt"
    for table in (lines[..., 0], lines[..., 0].T):
        np.savetxt(path, table)
        assert_array_equal(whole(read_codebook(path)), lines)
    np.savetxt(path, lines[..., 0].view(float))
    assert_array_equal(whole(read_codebook(path, reshape="4x2", axes="NLc")), lines)
    links = load_channels(path, reshape=(2, 2, 2), axes="trial,rx_ant,tx_ant,complex")
    assert_array_equal(links, lines.reshape(16, 2, 2))


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_what_octave_writes(tmp_path):
    script = """
        W = [0.5+1i, -0.25-0.002i; 1i, 3; -1.5-1i, 0.125+0.5i]; R = real(W); note = 'a b';
        H = cat(3, W, 2 * W); fc = 3.5;
        csvwrite('1.csv', W); dlmwrite('2.txt', W, '\\t'); dlmwrite('3.txt', W, ' '); save 4.txt W
        f = fopen('5.txt', 'w'); fputs(f, mat2str(W)); fclose(f);
        f = fopen('6.txt', 'w'); fputs(f, evalc('W')); fclose(f);
        save -ascii R.txt R; save H.mat H note fc
    """
    (tmp_path / "write.m").write_text(script, encoding="utf-8")
    subprocess.run(["octave-cli", "--norc", "--no-history", "write.m"], cwd=tmp_path, check=True)
    paths = sorted(tmp_path.glob("[1-6].*"))
    assert len(paths) == 6
    for path in paths:
        assert_allclose(open_array(path), COMPLEX, err_msg=path.name)
    assert_allclose(open_array(tmp_path / "R.txt"), COMPLEX.real)
    assert_allclose(open_array(tmp_path / "H.mat"), np.dstack([COMPLEX, 2 * COMPLEX]))
