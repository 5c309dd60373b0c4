"""The dashboard behind Keystone."""

import json

import pytest
from playwright.sync_api import expect

from tests.mininet.test_dashboard import chromium, dashboard, send
from tests.support import document


@pytest.fixture
def page(lab):
    with chromium() as browser, dashboard(browser, lab.url) as page:
        yield page


def sign_in(page, token):
    page.get_by_label("Keystone token").fill(token)
    page.keyboard.press("Enter")


@pytest.mark.long
def test_a_token_is_asked_for_and_each_user_sees_only_what_policy_allows(page, lab):
    sign_in(page, "not-a-token")
    expect(page.locator("#sign-in-error")).to_contain_text("not valid")

    token = lab.folder.session("tenant-a").get_token()
    sign_in(page, token)
    request = document({"a": 1, "b": 1}, [("a", "b", 5)], name="seen-in-the-dashboard")
    send(page, json.dumps(request), "Submit")
    details = page.get_by_label("Chosen network")
    expect(details.locator(".status")).to_contain_text("ACTIVE", timeout=180_000)
    expect(details).to_contain_text("a → b")
    expect(details.get_by_role("columnheader", name="Host")).to_have_count(0)
    expect(page.get_by_label("Map of the substrate")).to_be_hidden()
    expect(page.locator("#notices")).to_be_empty()
    assert page.evaluate("[Object.values(sessionStorage), localStorage.length]") == [[token], 0]
    assert token not in page.url

    page.get_by_role("button", name="Sign out").click()
    sign_in(page, lab.folder.session("admin").get_token())
    page.get_by_role("option", name=request["name"]).click()
    expect(page.locator("#nodes .lit")).to_have_count(2)
