// `html` is made by model/typeset.py, which escapes all that a user wrote.
const typeset = (element, html) => {
  element.innerHTML = html ?? ""
  const block = element.firstElementChild
  if (!block) return
  // A formula too wide to break scrolls, and the keyboard must then reach it.
  element.watcher?.disconnect()
  element.watcher = new ResizeObserver(() => {
    if (block.scrollWidth > block.clientWidth) block.tabIndex = 0
  })
  element.watcher.observe(block)
}
