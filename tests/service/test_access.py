"""Keys, roles, browser sessions, and the keyless local mode."""

import httpx
import pytest
from fastapi.routing import iter_route_contexts

from gridclear.api.app import create_app
from gridclear.settings import Settings
from gridclear.store.database import Database
from service.cases import triangle
from service.harness import bearer, get_here

# Everything that answers with no key. Adding to this list is a decision about security.
OPEN = {
    ("GET", "/healthz"),
    ("GET", "/readyz"),
    ("GET", "/metrics"),
    ("GET", "/docs"),
    ("GET", "/docs/oauth2-redirect"),
    ("GET", "/openapi.json"),
    ("GET", "/static/plotly.min.js"),
    ("POST", "/v1/session"),
    ("DELETE", "/v1/session"),
}


def every_route():
    """From the application itself, so that a route left out of the OpenAPI document is seen."""
    app = create_app(Database("postgresql://unused"), Settings())
    routes = iter_route_contexts(app.routes)
    return {
        (method, route.path)
        for route in routes
        for method in route.methods or ()
        if method != "HEAD"
    }


GUARDED = sorted(every_route() - OPEN)


def test_the_walk_sees_the_routes():
    assert every_route() >= OPEN | {("GET", "/v1/offers/{id}"), ("GET", "/v1/clearings/{id}/lmps")}


@pytest.mark.parametrize(("method", "path"), GUARDED)
def test_every_route_needs_the_right_key(keyed, method, path):
    let_in = (200, 404, 422)
    assert keyed.status(method, path) == 401
    assert method != "GET" or keyed.status("HEAD", path) == 401
    assert keyed.status(method, path, "gck_" + "x" * 43) == 401
    assert keyed.status(method, path, keyed.read) in (let_in if method == "GET" else [403])
    assert keyed.status(method, path, keyed.submit) in ([403] if "publish" in path else let_in)


def test_probes_and_documentation_stay_open(keyed):
    assert {keyed.status(method, path) for method, path in OPEN if method == "GET"} == {200}


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics"])
def test_a_probe_may_ask_for_the_head_alone(keyed, path):
    assert keyed.status("HEAD", path) == 200


def test_a_revoked_key_and_its_sessions_stop_working(keyed):
    name, key = keyed.new_key("read")
    site = keyed.server.site
    with httpx.Client(base_url=keyed.server.url) as browser:
        browser.post("/v1/session", headers={"X-API-Key": key})
        assert browser.get("/v1/clearings").status_code == 200

        assert site.run("keys", "revoke", name).returncode == 0

        assert browser.get("/v1/clearings").status_code == 401
    assert keyed.status("GET", "/v1/clearings", key) == 401
    listed = site.run("keys", "list").stdout
    assert "revoked" in next(line for line in listed.splitlines() if line.startswith(name))
    assert site.run("keys", "revoke", name).returncode == 2


def test_a_session_cookie_acts_only_for_the_services_own_pages(keyed):
    with httpx.Client(base_url=keyed.server.url) as browser:

        def store(**headers):
            return browser.post("/v1/loads", json={}, headers=headers).status_code

        assert browser.post("/v1/session").status_code == 401
        cookie = browser.post("/v1/session", headers=bearer(keyed.submit)).headers["set-cookie"]
        assert "HttpOnly" in cookie and "SameSite=strict" in cookie and keyed.submit not in cookie
        assert store(Origin=keyed.server.url) == store(**{"Sec-Fetch-Site": "same-origin"}) == 201
        assert store() == store(Origin="http://127.0.0.1:1") == store(Origin="null") == 403
        assert store(**{"Sec-Fetch-Site": "same-site"}) == 403

        copied = {"Cookie": cookie.partition(";")[0]}
        browser.delete("/v1/session")
        assert keyed.status("GET", "/v1/clearings", **copied) == 401

        browser.post("/v1/session", headers=bearer(keyed.read))
        assert store(Origin=keyed.server.url) == 403
        keyed.server.site.sql("UPDATE sessions SET expires_at = now()")
        assert browser.get("/v1/clearings").status_code == 401


def test_no_secret_or_offer_reaches_the_log_or_the_key_table(keyed):
    server, headers = keyed.server, bearer(keyed.submit)
    case = triangle()
    case["offers"]["generators"][0]["blocks"][0]["price"] = 13.579
    id = server.submit(case, **headers, **{"X-Request-ID": "from-the-caller"})
    server.logged("Job ended", status="succeeded", clearing_id=id)
    case["offers"]["generators"][0]["blocks"].insert(0, {"up_to_mw": 1, "price": 24.68135})
    assert server.http.post("/v1/clearings", json=case, headers=headers).status_code == 422
    server.http.get(f"/{keyed.submit}?key={keyed.submit}")

    server.logged("Request", request_id="from-the-caller", clearing_id=id, status=202)
    server.logged("Request", route="unmatched")
    said = [line.partition(",")[2] for line in server.output.read_text().splitlines()]
    kept = str(said) + str(server.site.sql("SELECT name, digest FROM api_keys"))
    for secret in (keyed.submit, keyed.read, "13.579", "24.68135"):
        assert secret not in kept


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "localhost.example:8000"},
        {"Host": "[::1"},
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://localhost:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"X-Forwarded-For": "192.0.2.1"},
    ],
    ids=str,
)
def test_the_keyless_mode_refuses_other_sites(api, headers):
    assert api.http.get("/v1/clearings", headers=headers).status_code == 403
    assert api.http.post("/v1/clearings", json=triangle(), headers=headers).status_code == 403


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:8000"])
def test_the_keyless_mode_serves_its_own_pages(api, host):
    headers = {"Host": host, "Origin": f"http://{host}"}
    assert api.http.post("/v1/loads", json={}, headers=headers).status_code == 201


def test_revoking_the_last_key_does_not_open_the_door(site):
    site.run("keys", "create", "only")
    site.run("keys", "revoke", "only")
    with site.database() as database:
        [answer] = get_here(database, ["/v1/clearings"]).values()
    assert answer.status_code == 401
