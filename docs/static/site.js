// Every page can be read without this script.

// The first release had all claims on the front page, at index.html#<paper>/<claim>.
function followOldLink() {
  const paper = location.hash.match(/^#(\w+)\//)?.[1];
  const page = paper && document.querySelector(`.sidebar-tree a[href="claims/${paper}.html"]`);
  if (page) location.replace(page.href + location.hash);
}

function openLinkedCell() {
  const above = document.getElementById(location.hash.slice(1))?.closest(".above-cell");
  above?.nextElementSibling.querySelector("details")?.setAttribute("open", "");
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

addEventListener("DOMContentLoaded", () => {
  followOldLink();
  openLinkedCell();
  document.querySelectorAll("form.filters").forEach(startFilters);
});
addEventListener("hashchange", openLinkedCell);
