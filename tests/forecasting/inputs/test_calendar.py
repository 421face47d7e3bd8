import numpy as np
import pandas as pd
import pytest

from dbafs_core import DbafsError, Workspace
from dbafs_core.clock import epoch_minute
from dbafs_core.forecasting.inputs.calendar import Calendar


@pytest.mark.parametrize(
    ("country", "day", "holiday"),
    [
        ("NL-NH", "2023-04-27", True),  # King's Day
        ("FR-IDF", "2023-07-14", True),
        ("FR-IDF", "2023-04-27", False),
        ("DE-BY", "2023-01-06", True),  # Epiphany, which only some states keep
        ("DE", "2023-01-06", False),
    ],
)
def test_a_region_has_its_own_holidays_or_else_its_countrys(country, day, holiday):
    noon = np.array([[epoch_minute(pd.Timestamp(f"{day} 12:00Z"))]])
    assert Calendar("UTC", holidays_of=country).touches_holiday(noon, 15)[0] == holiday


def test_an_unknown_country_is_refused_before_the_workspace_is_made(tmp_path):
    with pytest.raises(DbafsError, match="ISO 3166"):
        Workspace.create(tmp_path / "city", "UTC", country="Holland")
    assert not (tmp_path / "city").exists()
