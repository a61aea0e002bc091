"""Time the explorers in a real JupyterLab, on the whole of Ames and prostate, and write the results for the guide."""

import json
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from lab import open_lab, run_cell
from playwright.sync_api import Locator, Page, expect

RESULTS = Path(__file__).resolve().parents[1] / "nbs/guide/results/latency.json"
PATIENCE = 900  # seconds; a search on Ames takes minutes on a slow machine
MOVES, STRIDE = 30, 8  # key presses on a slider, and the most in one direction
DATA = {
    "Ames": "X, y = load_ames(); y, family = np.log(y), 'gaussian'",
    "prostate": "X, y = load_prostate(); family = 'binomial'",
}
PRESS = """async (panel, key) => {
    const painted = () => new Promise(done => requestAnimationFrame(() => setTimeout(() => done(performance.now()))));
    let last;  // the first frame after the last change to either chart
    const watcher = new MutationObserver(() => last = painted());
    const changes = {subtree: true, childList: true, attributes: true};
    panel.querySelectorAll('.js-plotly-plot').forEach(plot => watcher.observe(plot, changes));
    const began = performance.now();
    panel.querySelector('.noUi-handle').dispatchEvent(new KeyboardEvent('keydown', {key, bubbles: true}));
    // Stop after 100 ms of quiet: the tips that arrive when a slider has come to rest are not part of the move.
    while (!last || performance.now() - await last < 100) await new Promise(done => setTimeout(done, 30));
    watcher.disconnect();
    return await last - began;
}"""


def slider_times(panel: Locator) -> list[float]:
    """Milliseconds from each key press on the slider to the painted picture."""
    times, handle = [], panel.locator(".noUi-handle")
    handle.press("ArrowRight")  # so that there is room on the left
    moves = "Move" in panel.locator(".widget-slider").inner_text()  # a walk may be shorter than a stride
    steps = min(STRIDE, round(float(handle.get_attribute("aria-valuenow") or 1))) if moves else STRIDE
    for move in range(MOVES):
        time.sleep(0.6)  # for whatever follows the last move to finish, so that it is not taken for this one's answer
        times.append(panel.evaluate(PRESS, ("ArrowLeft", "ArrowRight")[move // steps % 2]))
    return times


def measure(page: Page, explorer: str, slow: bool) -> dict[str, Any]:
    began = time.perf_counter()
    panel, found = run_cell(page, f"{explorer}(X, y, family)").locator(".shl0"), {}
    for name, part in {"controls": ".widget-slider", "picture": ".scatterlayer .point"}.items():
        panel.locator(part).first.wait_for(state="attached")
        found[name] = time.perf_counter() - began
    panel.scroll_into_view_if_needed()
    if explorer == "lambda_explorer" and slow:  # the default fit is still being searched for
        expect(panel).to_contain_text("selects")
        found["busy slider"] = statistics.median(slider_times(panel))
    if explorer == "search_explorer":  # Cancel is also hidden for a moment between the search and its replay
        expect(panel).to_contain_text("The answer has GIC")
    expect(panel.get_by_role("button", name="Cancel")).to_be_hidden()
    found["height"] = panel.bounding_box()["height"]
    return found | {"slider": statistics.median(slider_times(panel))}


if __name__ == "__main__":
    expect.set_options(timeout=1000 * PATIENCE)
    results = []
    for name, loading in DATA.items():
        with tempfile.TemporaryDirectory() as folder, open_lab(Path(folder), PATIENCE) as page:
            run_cell(page, "import numpy as np\nfrom shl0_nb.datasets import *\nfrom shl0_nb.explorers import *")
            run_cell(page, loading)
            for explorer in ("screening_explorer", "lambda_explorer", "search_explorer"):
                results.append({"data": name, "explorer": explorer, **measure(page, explorer, name == "Ames")})
                print(results[-1], flush=True)
    RESULTS.write_text(json.dumps(results, indent=1) + "\n", encoding="utf-8")
