"""Databases as organisations run them: read-only folders, narrow roles and a connection pooler."""

import os
import shutil
import socket
import subprocess
import sys
import uuid

import pytest
from sqlalchemy import Engine, NullPool, create_engine, event, make_url

import mss
from mss.store.views import ALL_VIEWS
from tests.commands import posix_only, until
from tests.store.releases import restore

COST = "SELECT plan_cost FROM runs WHERE replay = 'four-hours' ORDER BY run DESC LIMIT 1"

pytestmark = pytest.mark.from_scratch


def without_root(*arguments):
    """The `mss` command, bound by files' permissions even if root runs the tests."""
    drop = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    if os.geteuid() == 0 and not shutil.which("setpriv"):
        pytest.skip("root may write anywhere")
    command = [*drop * (os.geteuid() == 0), sys.executable, "-m", "mss", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@posix_only
@pytest.mark.parametrize("locked", ["folder", "file"])
def test_a_database_that_may_only_be_read_is_read_and_left_as_it_is(tmp_path, locked):
    mss.replay("four-hours", db=(db := tmp_path / "a.db"))
    path = tmp_path if locked == "folder" else db
    path.chmod(0o555)
    assert "20600" in without_root("sql", COST, "--db", db, "--format", "csv").stdout
    refused = without_root("rename", "four-hours", "b", "--db", db)
    assert refused.returncode == 1 and "permissions" in refused.stderr
    assert list(tmp_path.iterdir()) == [db]
    path.chmod(0o755)
    assert without_root("rename", "four-hours", "b", "--db", db).returncode == 0


@pytest.fixture
def role(postgres_db):
    """Gives the address for a new role, after running these statements about it."""
    url, name = make_url(postgres_db), f"mss_test_{uuid.uuid4().hex}"
    engine = create_engine(url.set(drivername="postgresql+psycopg"), poolclass=NullPool)

    def with_rights(statements):
        with engine.begin() as admin:
            admin.exec_driver_sql(statements.replace("ANALYST", name))
        return url.set(username=name, password="own").render_as_string(hide_password=False)

    with_rights("CREATE ROLE ANALYST LOGIN PASSWORD 'own'")
    yield with_rights
    with_rights("DROP OWNED BY ANALYST; DROP ROLE ANALYST")


def test_a_role_with_a_schema_of_its_own_shares_the_public_tables(postgres_db, role):
    mss.replay("four-hours", db=postgres_db)
    db = role(
        "CREATE SCHEMA AUTHORIZATION ANALYST; GRANT ALL ON ALL TABLES IN SCHEMA public TO ANALYST;"
        "GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO ANALYST"
    )
    assert mss.open_replay(db=db).name == "four-hours"
    mss.replay("four-hours", db=db, name="mine")
    assert len(mss.sql("SELECT * FROM replays", db=postgres_db)) == 2


def test_a_role_that_may_read_only_the_views_can_query(postgres_db, role, run):
    mss.replay("four-hours", db=postgres_db)
    db = role(f"GRANT SELECT ON {', '.join(ALL_VIEWS)} TO ANALYST")
    assert mss.sql(COST, db=db).plan_cost[0] == pytest.approx(20_600)
    assert "four-hours" in run("list", "--db", db).out
    with pytest.raises(mss.MssError, match="Ask its owner"):
        mss.delete("four-hours", db=db)


def test_an_upgrade_keeps_a_roles_rights_and_extends_them_to_their_like(postgres_db, role, run):
    restore("1.0", postgres_db)
    db = role(
        "GRANT SELECT ON replays, flows, mss_ledger TO ANALYST;"
        "ALTER VIEW flows SET (security_barrier = true)"
    )
    assert run("db", "upgrade", "--db", postgres_db).status == 0
    readable = "SELECT relname FROM pg_class WHERE has_table_privilege(oid, 'SELECT')"
    names = set(mss.sql(readable, db=db).relname)
    assert names >= {"replays", "flows", "input_warnings", "binding_limits", "mss_figure"}
    assert not names & {"charges", "cost_caused", "scarcity_charges", "mss_replay"}
    options = mss.sql("SELECT reloptions FROM pg_class WHERE relname = 'flows'", db=db)
    assert options.reloptions[0] == ["security_barrier=true"]


@pytest.fixture
def pooled_db(postgres_db, tmp_path):
    """Through PgBouncer, which gives all transactions the same two sessions in turn."""
    if not (
        program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    ):
        pytest.skip("PgBouncer is not installed")
    url = make_url(postgres_db)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    login = f"user={url.username}" + f" password={url.password}" * bool(url.password)
    (settings := tmp_path / "pgbouncer.ini").write_text(
        f"[databases]\npool = host={url.host} port={url.port} dbname={url.database} {login}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = any\npool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
    )
    command = [program, "-q", *["-u", "nobody"] * (os.geteuid() == 0), settings]

    def is_up():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command) as pooler:
        try:
            until(is_up, patience_s=20)
            yield f"postgresql://{url.username}@127.0.0.1:{port}/pool"
        finally:
            pooler.kill()


@posix_only
def test_every_command_works_through_a_pooler_in_transaction_mode(pooled_db):
    for name in ("four-hours", "again"):
        assert mss.replay("four-hours", db=pooled_db, name=name, design="hourly").audit().empty
    mss.rename("again", "other", db=pooled_db)
    mss.delete("other", db=pooled_db)
    for _ in range(7):
        assert mss.sql(COST, db=pooled_db).plan_cost[0] == pytest.approx(20_600)


def test_sqlite_before_3_35_is_sent_no_returning_clause(tmp_path, monkeypatch):
    monkeypatch.setattr("sqlite3.dbapi2.sqlite_version_info", (3, 34, 1))
    sent = []

    def note(_connection, _cursor, statement, *_):
        sent.append(statement)

    event.listen(Engine, "before_cursor_execute", note)
    try:
        mss.incentives("four-hours", agent="LATE", db=tmp_path / "a.db", workers=1)
        mss.delete("four-hours", db=tmp_path / "a.db")
    finally:
        event.remove(Engine, "before_cursor_execute", note)
    assert sent and not [statement for statement in sent if "RETURNING" in statement]
