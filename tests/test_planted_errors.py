import pytest
from planted_errors import ERRORS, ROOT


@pytest.mark.parametrize("error", ERRORS.values(), ids=ERRORS)
def test_each_error_still_has_one_place_to_be_planted(error):
    assert (ROOT / "plugins/procedures" / error.file).read_text().count(error.right) == 1
