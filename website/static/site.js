// Every page can be read without this script.

// A link to a claim opens the code that computes it. A link to a figure leaves the code folded.
function openLinkedCell() {
  const above = document.getElementById(location.hash.slice(1))?.closest(".claim")?.closest(".above-cell");
  above?.nextElementSibling.querySelector("details")?.setAttribute("open", "");
}

// Pictures and formulas change the page's height after the browser has scrolled to a link's target.
async function holdTarget() {
  if (performance.getEntriesByType("navigation")[0].type !== "navigate") return;
  await window.MathJax?.startup?.promise;
  document.querySelector(":target")?.scrollIntoView({ behavior: "instant" });
}

function startSliders(form) {
  const sliders = [...form.querySelectorAll("input")];
  const show = () => {
    let chosen = 0;
    for (const slider of sliders) {
      const values = JSON.parse(slider.dataset.values);
      chosen = chosen * values.length + slider.valueAsNumber;
      slider.nextElementSibling.value = slider.ariaValueText = values[slider.value];
      slider.parentElement.hidden = false;
    }
    form.querySelectorAll("img").forEach((frame, index) => (frame.hidden = index !== chosen));
  };
  form.addEventListener("input", show);
  show();
}

function startFilters(form) {
  const claims = [...document.querySelectorAll(".claim")];
  const apply = () => {
    const { kind, verdict, text } = Object.fromEntries(new FormData(form));
    const words = text.toLowerCase().split(/\s+/);
    for (const claim of claims) {
      const content = `${claim.id} ${claim.textContent}`.toLowerCase();
      claim.hidden = !(
        ["", claim.dataset.kind].includes(kind) &&
        ["", claim.dataset.verdict].includes(verdict) &&
        words.every((word) => content.includes(word))
      );
    }
    for (const section of new Set(claims.map((claim) => claim.closest("section")))) {
      section.hidden = !section.querySelector(".claim:not([hidden])");
    }
    const shown = claims.filter((claim) => !claim.hidden).length;
    form.querySelector("output").value = `${shown} of ${claims.length} claims`;
  };
  form.addEventListener("input", apply);
  form.addEventListener("submit", (event) => event.preventDefault());
  // Going back to the page restores the form, and sends no input event.
  addEventListener("pageshow", apply);
  form.hidden = false;
}

// A search for "Table 5" lists that table's own page before the pages that speak of it.
function searchScore([page, title, , , score]) {
  const words = (text) => splitQuery(text.toLowerCase()).join(" ");
  const query = new URLSearchParams(location.search).get("q");
  const [label] = title.split(":");
  return score + 100 * (page.startsWith("gallery/") && words(label).endsWith(words(query)));
}

document.addEventListener("DOMContentLoaded", () => {
  if (window.Scorer) Scorer.score = searchScore;
  openLinkedCell();
  document.querySelectorAll("form.filters").forEach(startFilters);
  document.querySelectorAll("form.frames").forEach(startSliders);
});
addEventListener("load", holdTarget);
addEventListener("hashchange", openLinkedCell);
