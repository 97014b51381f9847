// Quarto runs this after it renders. It makes the site work when it is opened from the disk, where
// a browser neither fetches JSON nor loads a script that is a module.
const site = Deno.env.get("QUARTO_PROJECT_OUTPUT_DIR");
const rendered = (Deno.env.get("QUARTO_PROJECT_OUTPUT_FILES") ?? "").split("\n");
const pages = rendered.filter((path) => path.endsWith(".html"));

function edit(path, change) {
  const before = Deno.readTextFileSync(path);
  const after = change(before);
  if (after !== before) Deno.writeTextFileSync(path, after);
}

function plain(html) {
  const entities = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'" };
  const text = html.replace(/<[^>]*>/g, "").replace(/&(#?\w+);/g, (all, name) => entities[name] ?? all);
  return text.replace(/\s+/g, " ").trim();
}

// Each row of the guide's tables of warnings gets an anchor, and is an entry of the search. Its
// phrases are the words in italics, which the warning itself has.
function warningEntries() {
  const href = "guide/warnings.html";
  const entries = [];
  const row = /<tr[^>]*>(\s*<td[^>]*>(.*?)<\/td>(.*?))<\/tr>/gs;
  edit(`${site}/${href}`, (html) =>
    html.replace(row, (_, cells, says, advice) => {
      const id = `warning-${entries.length + 1}`;
      entries.push({
        href: `${href}#${id}`,
        title: "Warnings",
        section: plain(says),
        text: plain(advice),
        phrases: [...says.matchAll(/<em>(.*?)<\/em>/gs)].map((found) => plain(found[1])),
      });
      return `<tr id="${id}">${cells}</tr>`;
    })
  );
  return entries;
}

function exists(path) {
  try {
    return Deno.statSync(path).isFile;
  } catch {
    return false;
  }
}

if (pages.length > 0) {
  const warnings = exists(`${site}/guide/warnings.html`) ? warningEntries() : [];
  const entries = [...warnings, ...JSON.parse(Deno.readTextFileSync(`${site}/search.json`))];
  Deno.writeTextFileSync(`${site}/search-index.js`, `window.searchEntries = ${JSON.stringify(entries)};`);

  // Quarto's own script is a module only for its tabs, which no page has.
  edit(`${site}/site_libs/quarto-html/quarto.js`, (code) =>
    code.startsWith("import") ? `{\n${code.replace(/^import .*/, "const tabsets = { init() {} };")}\n}` : code
  );
  for (const path of pages) {
    edit(path, (html) =>
      html
        .replace(/<link [^>]*site\/math\.css">/, (link) => (html.includes("<math") ? link : ""))
        .replace(/(<a href="[./]*\/)"/g, '$1index.html"')
        .replace(/(quarto-html\/quarto\.js") type="module"/, "$1 defer")
        .replace(/<script src="[^"]*" type="module"><\/script>\n?/g, "")
        .replace(/<script src="([^"]*)site_libs\/quarto-search\/quarto-search\.js"><\/script>(?!<)/,
          '$&<script src="$1site/search.js"></script><script src="$1site/narrow.js"></script>')
        .replace(/<mrow>(?=<mi[^>]*>\w+<\/mi><mo>(&#8289;|\u2061)<\/mo><\/mrow>)/g, '<mrow class="function">')
    );
  }
}

// nbdev runs a page's script again only if the script is newer than the page. These pages are drawn
// from the docstrings and the notebooks, so they are always marked as old.
function markAsOld(folder) {
  for (const entry of Deno.readDirSync(folder)) {
    const path = `${folder}/${entry.name}`;
    if (entry.isDirectory) markAsOld(path);
    else if (entry.name.endsWith(".qmd")) Deno.utimeSync(path, 0, 0);
  }
}
const drawn = [...Deno.readDirSync(".")].map((entry) => entry.name).filter((name) => ["api", "reference"].includes(name));
if (pages.length > 0 && !Deno.env.get("QUARTO_PREVIEW")) drawn.forEach(markAsOld);
