// This replaces the two functions of Quarto's search that load its index and rank it. Quarto's own
// do not work from the disk, and look for the query as a whole, so they miss a pasted warning.
(() => {
  const root = new URL("..", document.currentScript.src);
  const SHOWN = 25; // results
  const EXCERPT = 160; // characters
  const HEADING = 4; // A word in a heading counts as this many in the text.
  const SOURCE = 0.4; // A source notebook ranks below a page of the manual by this factor.

  // A name such as effect_interval is found whole, and by each of its parts.
  const unaccented = (text) => text.normalize("NFD").replace(/\p{M}/gu, "");
  const words = (text) => unaccented(text).toLowerCase().match(/[\p{L}\p{N}_]+/gu) ?? [];
  const stem = (word) => word.replace(/(?<=...)(ing|ed|es|e|s)$/, "");
  const terms = (text) => words(text).flatMap((w) => (w.includes("_") ? [w, ...w.split("_")] : [w]));
  const escape = (text) => text.replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`);

  function indexOf(entries) {
    const postings = new Map();
    entries.forEach((entry, k) => {
      for (const [text, weight] of [[entry.section || entry.title, HEADING], [entry.text, 1]]) {
        for (const term of terms(text).map(stem)) {
          if (!postings.has(term)) postings.set(term, new Map());
          postings.get(term).set(k, (postings.get(term).get(k) ?? 0) + weight);
        }
      }
    });
    return { entries, postings };
  }

  let loading;
  window.readSearchData = () =>
    (loading ??= new Promise((resolve, reject) => {
      const script = document.createElement("script");
      script.src = new URL("search-index.js", root);
      script.onload = () => resolve(indexOf(window.searchEntries));
      script.onerror = reject;
      document.head.append(script);
    }));

  // The length of the longest of a warning's phrases that the query has. "…" stands for anything.
  function quoted(entry, query) {
    const said = ` ${words(query).join(" ")} `;
    const lengths = (entry.phrases ?? []).map((phrase) => {
      const pieces = phrase.split("…").map((piece) => words(piece).join(" ")).filter(Boolean);
      const isQuoted = pieces.every((piece) => said.includes(` ${piece} `));
      return isQuoted && words(phrase).length > 1 ? pieces.join(" ").length : 0;
    });
    return Math.max(0, ...lengths);
  }

  // 2 if the query is an entry's name in the reference, as "COKE.fit" is, and over 1 if it is the end of it.
  // The shorter name then wins, so that "ate" finds COKE.ate before SurvivalCOKE.ate.
  function named(entry, query) {
    const [page, name = ""] = entry.href.toLowerCase().split("#");
    const asked = query.trim().toLowerCase().replace(/^(coke_nb\.(\w+\.)?|model\.|\.)|\(.*$/g, "");
    if (!page.startsWith("reference/") || !entry.section) return 0;
    if (name === asked || asked === `${page.slice(10, -5)}.${name}`) return 2;
    return name.endsWith(`.${asked}`) ? 1 + 1 / name.length : 0;
  }

  // Whether a heading has every word that was asked. Of a source notebook, only the title counts.
  function isHeaded(entry, asked) {
    const heading = words(entry.section || entry.title).map(stem);
    const counts = !(entry.section && entry.href.startsWith("api/"));
    return counts && asked.every((word) => heading.includes(word));
  }

  // Quarto would show a page's own entry above its sections, even above those that rank higher.
  const isNotBelowItsSections = ({ entry }, k, ranked) =>
    !ranked.slice(0, k).some((other) => other.entry.href.startsWith(`${entry.href}#`));

  function excerpt(text, asked) {
    const lower = text.toLowerCase();
    const longest = [...asked].sort((a, b) => b.length - a.length).find((w) => lower.includes(w));
    const start = Math.max(0, lower.indexOf(longest) - EXCERPT / 4);
    return (start > 0 ? "…" : "") + escape(text.slice(start, start + EXCERPT));
  }

  window.fuseSearch = async (query, { entries, postings }) => {
    const asked = [...new Set(words(query).map(stem))];
    const scores = entries.map(() => 0);
    for (const word of asked) {
      // A word that no page has may be half typed.
      const begun = () => [...postings].filter(([term]) => term.startsWith(word));
      const counts = postings.get(word) ?? new Map(begun().flatMap(([, found]) => [...found]));
      const rarity = Math.log(1 + entries.length / counts.size);
      for (const [k, count] of counts) scores[k] += (rarity * count) / (count + 1);
    }
    return entries
      .map((entry, k) => ({
        entry,
        exact: quoted(entry, query) + named(entry, query),
        headed: Number(isHeaded(entry, asked)),
        score: scores[k] * (entry.href.startsWith("api/") ? SOURCE : 1),
      }))
      .filter(({ score }) => score > 0)
      .sort((a, b) => b.exact - a.exact || b.headed - a.headed || b.score - a.score)
      .slice(0, SHOWN)
      .filter(isNotBelowItsSections)
      .map(({ entry }) => ({ ...entry, text: excerpt(entry.text, asked) }));
  };
})();
