"""The report on a company or a portfolio, against hand calculation."""

import html
import re
import shlex
from dataclasses import replace

import pytest
from pytest import approx

import mss
from mss.market.resources import Load, Renewable, Storage
from tests.portfolios import INTRADAY, at_noon, by_hand, portfolio
from tests.report.cases import HTML_NAME

pytestmark = pytest.mark.filterwarnings("ignore::mss.MssWarning")


class Page:
    def __init__(self, replay, folder, owner=None):
        replay.report(folder / "report.html", owner=owner)
        page = (folder / "report.html").read_text(encoding="utf-8")
        body = page[page.index("<body>") : page.index("</main>")]
        self.html = re.sub("<script.*?</script>", "", body)
        self.text = plain(self.html)

    def card(self, title):
        """Its text, or None."""
        found = re.search(f'"card">\\s*<h2>{title}</h2>(.*?)</div>', self.html, re.DOTALL)
        return found and plain(found[1])


def plain(markup):
    text = html.unescape(re.sub("<[^>]*>", " ", markup)).replace("\N{MINUS SIGN}", "-")
    return " ".join(text.split())


def days(*figures):
    return [figure for figure in figures for _ in range(24)]


def two_companies():
    """An MW short costs 70, -10 and 20 an hour on the three days. S's first hour is a gap."""
    return portfolio(
        {"W": days(10, 10, 10), "L": days(5, 5, 5), "S": [None, *days(4, 4, 4)[1:]]},
        {"W": days(8, 8, 12), "L": days(6, 6, 6), "S": days(5, 5, 5), "B": days(1, 1, -1)},
        {"day-ahead": days(30, 30, 30), "real-time": days(100, 20, 50)},
        awards={"day-ahead": {"B": days(1, 1, -1)}},
        market={"currency": "£", "gaps": "leave-out"},
        days=3,
        renewables=(Renewable(name="W", owner="A"), Renewable(name="S", owner=HTML_NAME)),
        loads=(Load(name="L", owner="A"),),
        storage=(Storage(name="B", owner="A", capacity_mwh=100, discharge_mw=1),),
    )


@pytest.fixture(scope="module")
def companies(report_db):
    return mss.replay(two_companies(), name="companies", db=report_db)


def test_the_hand_example(any_db, tmp_path):
    page = Page(mss.replay(by_hand(), db=any_db), tmp_path)
    assert page.card("Net revenue") == (
        "Two-settlement -$3,000 Multi-settlement -$1,500 "
        "For 40 MWh produced. Multi-settlement leaves it $1,500 better off."
    )
    assert page.card("Price captured, per MWh") == (
        "Two-settlement -$75.00 Multi-settlement -$37.50 "
        "The market's time-weighted price: $30.00 day-ahead, $100.00 in real time."
    )
    assert page.card("What forecast error cost").startswith(
        "Two-settlement $4,200 $105.00 per MWh Multi-settlement $2,700 $67.50 per MWh"
    )
    # A tenth better, it sells 94 MW and then holds 67. Each MW too many loses $70, or $20.
    assert (
        "Updates an hour sooner $0 +$1,000 10% less error +$420 +$270 "
        "Day-ahead 10% high -$700 -$200 Day-ahead 10% low +$700 +$200"
    ) in page.card("What each lever would save")
    assert "not the system's saving" in page.card("What each lever would save")
    assert "±" not in page.text and not page.card("The worst days")
    assert not re.search(r"(?i)\b(nan|profit|emissions|solver|curtail\w*|cost caused)\b", page.text)


def test_a_load_and_a_battery_stay_out_of_the_price_captured(companies, tmp_path):
    page = Page(companies, tmp_path, "A")
    # W nets 21,600 - 4,800 - 960 + 2,400, L pays 10,800 + 4,080, and B nets 720.
    assert page.card("Net revenue").startswith("Two-settlement £4,080 For 672 MWh produced and 432")
    assert page.card("Price captured, per MWh").startswith("Two-settlement £27.14 By W alone")
    assert page.card("Price paid, per MWh").startswith("Two-settlement £34.44 By L alone")
    # The days cost 5,040, -720 and -480. The first cosine term is 3,903.2, and t is 12.706.
    # They have 336, 336 and 432 MWh.
    assert page.card("What forecast error cost").startswith(
        "Two-settlement £3,840 ± 85,901 £3.48 ± 77.81 per MWh"
    )
    assert "1 Jun 2026 £5,040 The other 2 days -£1,200" in page.card("The worst days")
    assert "as there is no intraday market" in page.card("What each lever would save")
    assert "$" not in page.text and "Multi-settlement" not in page.text
    assert "Every figure leaves out" not in page.text


def test_errors_that_earned_money_and_energy_left_out(companies, tmp_path):
    page = Page(companies, tmp_path, HTML_NAME)
    error = page.card("What forecast error cost")
    assert error.startswith("Two-settlement -£1,850") and "happened to earn money" in error
    assert "leaves out 5.0 MWh as metered, in 1 h" in page.text
    assert HTML_NAME in page.text and "<img" not in page.html


def test_a_portfolio_has_a_table_by_company(companies, tmp_path):
    page = Page(companies, tmp_path)
    assert page.card("What forecast error cost").startswith("Two-settlement £1,990")
    assert "A Two-settlement 264.00 4,080.00 27.14 3,840.00" in page.text
    figures = companies.figures()
    assert list(figures["daily_cost"].data[0].y) == approx([5040 - 1610, -720 + 240, -480 - 480])
    assert list(figures["error_cost"].data[0].x) == approx([1920 / 432, -1850 / 355, 1920 / 672])
    meter = figures["metered:renewables"].data[-1]
    assert (meter.name, *meter.y[:2]) == ("Meter", 8, 13)
    with pytest.raises(mss.InputError, match="Its owner is 'A'"):
        companies.figures(owner="W")


def test_awards_are_pointed_out(tmp_path):
    case = by_hand(awards={"day-ahead": {"W": at_noon(80)}})
    page = Page(mss.replay(case, db=tmp_path / "x.db"), tmp_path)
    error, levers = page.card("What forecast error cost"), page.card("What each lever would save")
    # It would sell the 40 MW that it delivered: 40 x 30, in place of 80 x 30 - 40 x 100.
    assert error.startswith("Two-settlement $2,800") and "Each award of W would move" in error
    assert "10% high" not in levers and "A day-ahead bias cannot act, as awards override" in levers


def test_days_left_out_are_no_observations(tmp_path):
    """W's error costs 24 x 60 x 70 on each day with a meter. N has none, and B has them all."""
    case = portfolio(
        {"W": days(100, 100, 100), "N": days(1, 1, 1)},
        {"W": days(40, None, 40), "N": days(None, None, None), "B": days(0, 0, 0)},
        {"day-ahead": days(30, 30, 30), "real-time": days(100, 100, 100)},
        days=3,
        market={"gaps": "leave-out"},
        renewables=(Renewable(name="W", owner="A"), Renewable(name="N", owner="C")),
        storage=(Storage(name="B", owner="A", capacity_mwh=1, discharge_mw=1),),
    )
    replay = mss.replay(case, db=tmp_path / "x.db")
    for owner in ("A", None):
        page = Page(replay, tmp_path, owner)
        error = page.card("What forecast error cost")
        assert error.startswith("Two-settlement $201,600 $105.00 per MWh")
        assert "10% less error +$20,160 Day" in page.card("What each lever would save")
        assert "The other day $100,800" in page.card("The worst days")
        assert not re.search(r"(?i)\bnan\b", page.text)
    page = Page(replay, tmp_path, "C")
    assert not page.card("Net revenue") and "in 72 h that lack" in page.text


def test_an_update_within_its_interval_could_come_sooner(tmp_path):
    late = by_hand("12:05", "12:35", intraday=(INTRADAY.model_copy(update={"lead_minutes": 30}),))
    page = Page(mss.replay(late, db=tmp_path / "x.db"), tmp_path)
    levers = page.card("What each lever would save")
    assert "Updates an hour sooner $0 +$1,500" in levers and "about eight times" in levers


def test_a_lever_that_moves_no_money_is_left_out(tmp_path):
    page = Page(mss.replay(by_hand("08:00", "09:00"), db=tmp_path / "x.db"), tmp_path)
    levers = page.card("What each lever would save")
    assert "Updates an hour sooner" not in levers and "Reporting sooner cannot act" in levers


def test_a_battery_has_only_its_revenue(tmp_path):
    case = portfolio(
        None,
        {"B": at_noon(4)},
        {"day-ahead": [30] * 24, "real-time": [100] * 24},
        awards={"day-ahead": {"B": at_noon(5)}},
        storage=(Storage(name="B", capacity_mwh=10, discharge_mw=5),),
    )
    page = Page(mss.replay(case, db=tmp_path / "x.db"), tmp_path)
    assert page.card("Net revenue") == "Two-settlement $50.00"
    assert page.html.count('class="card"') == 1 and "No lever is shown" in page.text


def test_a_stored_study_is_shown_once(tmp_path):
    db = tmp_path / "x.db"
    mss.incentives(by_hand(), skill=[0.1, 0.5, 1], db=db, workers=1)
    levers = Page(mss.open_replay("portfolio", db=db), tmp_path).card("What each lever would save")
    assert "50% better +$2,100 +$1,350" in levers
    assert levers.count("+$420") == 1 and "4,200" not in levers


def test_a_simulated_company_is_given_the_command_that_completes_it(run, tmp_path):
    run("replay", "four-hours")
    assert run("report", "--owner", "EARLY").status == 0
    replay = mss.open_replay("four-hours")
    page = Page(replay, tmp_path, "EARLY")
    assert page.card("Net revenue").startswith("Two-settlement -$1,600 Multi-settlement -$500")
    charged = page.card("Charged after the day-ahead market")
    assert charged.startswith("Two-settlement $2,800 Multi-settlement $1,700")
    assert not page.card("What forecast error cost") and "LATE" not in page.text

    command = plain(re.search("<code>(.*)</code>", page.html)[1]).replace("CASE", "four-hours")
    assert run(*shlex.split(command)[1:], "--workers", "1").status == 0
    page = Page(replay, tmp_path, "EARLY")
    assert "<code>" not in page.html
    # Foreseen, its 30 MW would have sold a day ahead at $20.
    assert page.card("What forecast error cost").startswith("Two-settlement $2,200")


def test_a_simulated_report_is_in_the_cases_currency(four_hours, tmp_path):
    case = four_hours.case
    case = replace(case, market=case.market.model_copy(update={"currency": "<b>kr"}))
    replay = mss.replay(case, db=tmp_path / "x.db")
    page = Page(replay, tmp_path)
    assert "was <b>kr 14,600" in page.text and not re.search(r"\$|[dD]ollar", page.text)
    for figure in replay.figures().values():
        assert not re.search(r"\$|&#36;|<b>kr", str(figure.to_dict()))
