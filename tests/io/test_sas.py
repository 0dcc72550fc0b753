"""SAS data sets, and transport files that were cut short."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from survform import SurvformError, read_data
from tests.io.sas_writer import missing, write_sas7bdat

COLUMNS = {
    "AVAL": (8, "", [0.0, -0.1, missing(), 1e-300]),
    "ADT": (8, "DATE", [0, 23407, missing(), -1]),
    "ADTM": (8, "DATETIME", [0, 23407 * 86400 + 3661, missing("Z"), -1]),
    "ATM": (8, "TIME", [0, 3661, missing("_"), 60]),
    "CNSR": (3, "", [0, 1, missing("A"), 8192]),
    "SITE": (13, "$", ["Zürich", "None", "", "007"]),
}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_data_set_keeps_its_values(tmp_path, encoding):
    data = read_data(write_sas7bdat(tmp_path / "adtte.sas7bdat", COLUMNS, encoding))
    day = pd.Timestamp
    assert data.astype(object).where(data.notna(), None).to_dict("list") == {
        "AVAL": [0, -0.1, None, 1e-300],
        "ADT": [day("1960-01-01"), day("2024-02-01"), None, day("1959-12-31")],
        "ADTM": [day("1960-01-01"), day("2024-02-01 01:01:01"), None, day("1959-12-31 23:59:59")],
        "ATM": [0, 3661, None, 60],
        "CNSR": [0, 1, None, 8192],
        "SITE": ["Zürich", "None", None, "007"],
    }
    assert [dtype.kind for dtype in data.dtypes[:5]] == list("fMMff")


def test_every_page_is_read_or_its_loss_is_refused(tmp_path):
    path = write_sas7bdat(tmp_path / "long.sas7bdat", {"x": (8, "", range(2000))})
    assert read_data(path)["x"].tolist() == list(range(2000))
    path.write_bytes(path.read_bytes()[:-4096])
    with pytest.raises(SurvformError, match=r"long\.sas7bdat"):
        read_data(path)


@pytest.mark.parametrize(
    ("version", "width", "records"), [(5, 3, 1), (5, 3, 2), (5, 25, 1), (8, 3, 1), (8, 10, 1)]
)
def test_a_transport_file_cut_between_records_is_refused(tmp_path, version, width, records):
    frame = pd.DataFrame(np.arange(1.0, 20 * width + 1).reshape(20, width)).add_prefix("x")
    path = tmp_path / "cut.xpt"
    pyreadstat.write_xport(frame, path, file_format_version=version)
    pd.testing.assert_frame_equal(read_data(path), frame)
    path.write_bytes(path.read_bytes()[: -80 * records])
    with pytest.raises(SurvformError, match="cut short"):
        read_data(path)
