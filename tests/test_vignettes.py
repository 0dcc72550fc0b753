import pytest

from vignettes.build import FOLDER, PAGES, render


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_vignette_shows_what_its_code_prints(page, tmp_path):
    assert render(page, tmp_path) == page.read_text("utf-8"), "run `make docs`, and read the text"
    for figure in tmp_path.rglob("*.png"):
        assert (FOLDER / figure.relative_to(tmp_path)).is_file()
