import pytest

from splatnav_ns.survey.survey import survey_photos
from tests.survey.room import film


@pytest.fixture(scope="package")
def views(tmp_path_factory):
    return film(tmp_path_factory.mktemp("photos"))


@pytest.fixture(scope="package")
def survey(views):
    return survey_photos(views, 1.0)
