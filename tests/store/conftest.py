import os
import secrets

import pytest
from sqlalchemy import create_engine, make_url

from calibration_store import CalibrationStore

POSTGRES_URL = os.environ.get("GRAPHDD_TEST_POSTGRES_URL")


@pytest.fixture
def postgres_location():
    """The URL of a fresh schema."""
    if not POSTGRES_URL:
        pytest.skip("needs GRAPHDD_TEST_POSTGRES_URL: run under .ci/with-postgres")
    url = make_url(POSTGRES_URL).set(drivername="postgresql+psycopg")
    schema = f"test_{secrets.token_hex(8)}"
    engine = create_engine(url, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE SCHEMA {schema}")
        in_schema = url.update_query_dict({"options": f"-csearch_path={schema}"})
        yield in_schema.render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP SCHEMA {schema} CASCADE")
    engine.dispose()


@pytest.fixture(params=["sqlite", "postgres"] if POSTGRES_URL else ["sqlite"])
def location(request, tmp_path):
    """The URL of a store that does not exist yet."""
    if request.param == "postgres":
        return request.getfixturevalue("postgres_location")
    return f"sqlite:///{tmp_path / 'store.db'}"


@pytest.fixture
def store(location):
    with CalibrationStore(location) as opened:
        yield opened
