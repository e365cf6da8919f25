// Sphinx looks for a word's stem, such as "convoi", in all of the page's text.
// So it shows the download buttons where it should show the passage.
document.addEventListener("DOMContentLoaded", () => {
  if (typeof Search === "undefined") return;
  const summarise = Search.makeSearchSummary;
  Search.makeSearchSummary = (html, stems, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    const article = page.querySelector("article.bd-article");
    article.querySelectorAll(".set-up, .cell_input, details.hide, .math").forEach((node) => {
      node.replaceWith(node.matches("span.math") ? "…" : " ");
    });
    const words = [...stems].map((stem) => stem.replace(/i$/, ""));
    return summarise(`<div role="main">${article.innerHTML}</div>`, words, anchor);
  };
});
