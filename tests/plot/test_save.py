import pytest
from matplotlib.figure import Figure
from PIL import Image

from symseir.errors import InputError
from symseir.plot.save import page_svg, rendered, save


def line(height):
    figure = Figure(figsize=(1, 1))
    figure.add_axes((0, 0, 1, 1), xticks=[], yticks=[], ylim=(0, 3)).plot([0, height])
    return figure


@pytest.mark.parametrize("ending", ["png", "svg", "pdf"])
def test_only_our_own_unedited_picture_is_replaced(tmp_path, ending):
    path = tmp_path / f"picture.{ending}"
    save(line(1), path)
    first = path.read_bytes()
    save(line(2), path)
    assert path.read_bytes() != first
    save(line(1), path)
    assert path.read_bytes() == first

    edited = first[:60] + bytes([first[60] ^ 1]) + first[61:]
    path.write_bytes(edited)
    with pytest.raises(InputError, match="edited"):
        save(line(2), path)
    assert path.read_bytes() == edited

    line(1).savefig(path)
    with pytest.raises(InputError, match="your own work"):
        save(line(2), path)
    save(line(1), path, force=True)
    assert path.read_bytes() == first


def test_a_sealed_png_is_well_formed(tmp_path):
    save(line(1), tmp_path / "a.PNG")
    with Image.open(tmp_path / "a.PNG") as image:
        image.verify()


@pytest.mark.parametrize("name", ["a.jpg", "a"])
def test_other_endings_are_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        save(line(1), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_the_picture_for_a_page_is_the_one_that_savefig_gives():
    def labelled():
        figure = Figure(figsize=(2, 2), layout="constrained")
        ax = figure.add_subplot(xlabel=r"$\beta_1$", xticks=[1], yticks=[])
        ax.pcolormesh([[1, 2], [3, 4]], rasterized=True)
        return figure

    assert page_svg(labelled()) == rendered(labelled(), "svg").decode()
