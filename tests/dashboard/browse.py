"""Opens each dashboard in Chromium, and prints as JSON what each chart shows. Superset's own Python runs it."""

import json
import os
import shutil
import sys

from playwright.sync_api import sync_playwright

PATIENCE_MS = 240_000


def main(origin, folder):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 1500, "height": 1760})
        page.set_default_timeout(PATIENCE_MS)
        # Superset's pages load a tracking pixel.
        page.route(lambda address: not address.startswith(f"{origin}/"), lambda route: route.abort())
        page.goto(f"{origin}/login/")
        page.fill("#username", "viewer")
        page.fill("#password", os.environ["DASHBOARD_PASSWORD"])
        page.press("#password", "Enter")
        page.wait_for_url(lambda address: "/login" not in address)
        listed = page.request.get(f"{origin}/api/v1/dashboard/").json()["result"]
        print(json.dumps({each["dashboard_title"]: _charts(page, origin, each, folder) for each in listed}))


def _charts(page, origin, dashboard, folder):
    responses = []
    page.on("response", lambda response: responses.append(response))
    page.goto(f"{origin}{dashboard['url']}?standalone=1&expand_filters=1")
    charts = page.request.get(f"{origin}/api/v1/dashboard/{dashboard['id']}/charts").json()["result"]
    try:
        for chart in charts:
            page.wait_for_selector(f"#chart-id-{chart['id']} :is(canvas, tbody tr)")
        page.wait_for_timeout(3000)
    finally:
        page.screenshot(path=f"{folder}/{dashboard['dashboard_title'].split()[-1]}.png")
    answers = {
        each.request.post_data_json["form_data"].get("slice_id"): each.json()["result"][0]["data"]
        for each in responses
        if "/api/v1/chart/data" in each.url
    }
    return {chart["slice_name"]: answers[chart["id"]] for chart in charts}


if __name__ == "__main__":
    main(*sys.argv[1:])
