// The site's search. It reads window.passages, which docs.py writes, so it needs no server and no network.
const MOST_RESULTS = 25;
const [BEFORE, AFTER] = [60, 180]; // characters shown on each side of the first match
const [WHOLE_HEADING, IN_HEADING, IN_TITLE, FOR_USERS] = [20, 5, 2, 1.5]; // against 1 for a mention in the text

const root = new URL(".", document.currentScript.src);
const query = document.getElementById("query");
const found = document.getElementById("found");

// A word matches where one begins, so "slope" finds "slopes", and "interval" finds "predict_interval".
const pattern = (words) => new RegExp(`(?<![\\p{L}\\d])(${words.join("|")})`, "giu");

function score(passage, words) {
  let total = 0;
  for (const word of words) {
    const count = (text) => text.match(pattern([word]))?.length ?? 0;
    const share = Math.log2(1 + count(passage.text)) + IN_HEADING * count(passage.heading) + IN_TITLE * count(passage.page);
    if (!share) return 0; // every word must be there
    total += share;
  }
  if (passage.heading.toLowerCase().replace(/^\./, "") === words.join(" ")) total += WHOLE_HEADING;
  return /^(guide|reference)\//.test(passage.address) ? FOR_USERS * total : total;
}

function element(tag, children, properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children); // strings go in as text, never as markup
  return made;
}

function result({ address, page, heading, text }, words) {
  const first = Math.max(text.search(pattern(words)), 0);
  const start = first > BEFORE ? text.indexOf(" ", first - BEFORE) + 1 : 0;
  const end = first + AFTER;
  const excerpt = (start ? "… " : "") + text.slice(Math.min(start, first), end) + (end < text.length ? " …" : "");
  const pieces = excerpt.split(pattern(words)).map((piece, i) => (i % 2 ? element("mark", [piece]) : piece));
  const title = heading === page ? page : `${page} › ${heading}`;
  return element("li", [element("a", [title], { href: new URL(address, root) }), ...pieces]);
}

function search() {
  const words = query.value.toLowerCase().match(/[\p{L}\d_]+/gu) ?? [];
  found.hidden = !words.length;
  if (found.hidden) return;
  const ranked = window.passages.map((passage) => [score(passage, words), passage]).filter(([points]) => points);
  ranked.sort(([a], [b]) => b - a);
  const items = ranked.slice(0, MOST_RESULTS).map(([, passage]) => result(passage, words));
  found.replaceChildren(items.length ? element("ol", items) : element("p", ["No page has all of these words."]));
  found.scrollTop = 0;
}

query.addEventListener("input", search);
query.addEventListener("focus", search);
query.addEventListener("keydown", ({ key }) => key === "Enter" && found.querySelector("a")?.click());
found.addEventListener("click", ({ target }) => (found.hidden = Boolean(target.closest("a"))));
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") found.hidden = true;
  if (event.key === "/" && event.target !== query) {
    event.preventDefault();
    query.select();
  }
});
