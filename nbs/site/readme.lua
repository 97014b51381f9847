-- The README stands one folder above the notebooks, and is read where no site has been built.
if not quarto.doc.is_format("gfm") then
  return {}
end

function Link(link)
  if link.target == "reference/index.qmd" then
    return { pandoc.Span(link.content), pandoc.Str(" (on the site)") }
  end
  if link.target:match("^[%w_/]+%.ipynb") then
    link.target = "nbs/" .. link.target
  end
  return link
end

function Image(image)
  return pandoc.Image(image.attributes["fig-alt"], image.src)
end

-- Pandoc would put a space before the language, and indent the outputs.
function CodeBlock(block)
  local language = block.classes[1] or "text"
  return pandoc.RawBlock("markdown", "```" .. language .. "\n" .. block.text .. "\n```\n")
end

-- The line under the title is in the front matter, which a README does not show.
function Pandoc(document)
  document.blocks:insert(1, pandoc.BlockQuote(pandoc.Para(document.meta.description)))
  return document
end
