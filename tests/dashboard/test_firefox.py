"""The main paths in real Firefox, which Mozilla's own Marionette client drives."""

import pytest
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

from tests.dashboard.rig import feed, published, served, two_days
from tests.support.browser import program
from tests.support.pipeline import PATIENCE_SECONDS, wait_until

TOKEN = "a-token-for-tests-only"


@pytest.fixture
def firefox(tmp_path):
    downloads = {"browser.download.folderList": 2, "browser.download.dir": str(tmp_path)}
    path, log = program("firefox-esr", "firefox"), str(tmp_path / "firefox.log")
    client = Marionette(bin=path, headless=True, port=0, workspace=str(tmp_path), gecko_log=log, prefs=downloads)
    try:
        client.start_session()
        client.timeout.implicit = PATIENCE_SECONDS
        yield client
    finally:
        client.cleanup()


def test_signing_in_choosing_a_day_and_a_month_searching_and_downloading(firefox, new_pipeline, tmp_path):
    def find(selector):
        return firefox.find_element("css selector", selector)

    def shows(selector, text):
        """Waits for the text, and until the page has read everything, so that nothing moves under the next click."""

        def shown():
            script = "return document.querySelector(arguments[0])?.textContent ?? ''"
            return firefox.execute_script(script, [selector])

        wait_until(lambda: text in shown(), lambda: f"{text!r} in {shown()!r}")
        find("main[aria-busy='false']")

    pipeline = new_pipeline()
    feed(pipeline, two_days(), "--history")
    pipeline.start_worker()
    published(pipeline, "fixing:6E:2026-11-17")
    with served(tmp_path, "dashboard", "--http-port", 0, "--http-token", TOKEN, *pipeline.options()) as server:
        firefox.navigate(f"{server.address}/#zn")
        find("#token").send_keys(TOKEN, Keys.ENTER)
        # Marionette does not wait for the page that a key loads. It looks for an element again in the new page,
        # but gives None for a script that the old page did not finish.
        find("#checks")
        shows("#checks", "1 worker running")
        shows(".headline", "112'135")
        shows("#board", "6EZ6 fixing 1.161")

        find("#earlier").click()
        shows("#link", "Not today")
        find("#board [data-key='CL'] label").click()
        shows(".why", "ops set 60.3 in place of 60.25 by vwap")
        assert firefox.get_url() == f"{server.address}/?date=2026-11-16#CL"
        assert find("#close figure .trade").is_displayed() and find("#curve figure .month").is_displayed()
        find("#curve button[data-opens$='CLH7']").click()
        shows("#curve .steps", "with a weight of 10 ÷ 2")

        find("#curve .download").click()
        file = tmp_path / "curve-CL-2026-11-16.csv"
        wait_until(lambda: file.exists() and ",60.07," in file.read_text(), "the file")

        find("#tape summary").click()
        shows("#tape .steps", "Allocation of futures")
        find("#search").send_keys("nobody")
        shows("#tape", "None of 2026-11-16 matches the search.")
