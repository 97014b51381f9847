// On a narrow screen Quarto hides a page's list of contents, and nothing shows that a table scrolls.
addEventListener("DOMContentLoaded", () => {
  const FEWEST_SECTIONS = 3; // A page with fewer needs no list.
  const headings = document.querySelectorAll("main section.level2 > h2");
  if (headings.length >= FEWEST_SECTIONS) {
    const contents = document.createElement("details");
    contents.className = "contents";
    contents.innerHTML = "<summary>On this page</summary><ul></ul>";
    for (const heading of headings) {
      const link = document.createElement("a");
      link.href = `#${heading.parentElement.id}`;
      link.textContent = heading.textContent;
      contents.lastChild.appendChild(document.createElement("li")).append(link);
    }
    document.querySelector("#title-block-header").after(contents);
  }

  for (const box of document.querySelectorAll("main table, main math[display=block]")) {
    const sign = document.createElement("span");
    sign.className = "scrolls";
    sign.textContent = "Scroll sideways for more →";
    const show = () => (sign.hidden = box.scrollWidth <= box.clientWidth + 1);
    box.before(sign);
    show();
    new ResizeObserver(show).observe(box);
  }
});
