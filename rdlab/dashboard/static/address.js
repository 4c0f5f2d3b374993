// The address bar. shown: head and keys (the link before and after its files), title, and step,
// which changes when Back should return to the address before. `files` is long, so it comes apart.
const DELAY = 300 // browsers refuse too many changes
let timer, pending, step = 0

const write = () => {
  clearTimeout(timer)
  if (pending) history[pending.isNew ? "pushState" : "replaceState"](null, "", pending.address)
  pending = null
}
state.show = () => {
  const {head, keys, title, visit, size} = data.shown, isNew = step !== data.shown.step
  const files = data.files.text ?? ""
  if (head === undefined || visit !== page.visits || size !== files.length) return
  if (isNew) write()
  const fragment = head && "#" + [head + files, keys].filter(Boolean).join("&")
  pending = {isNew: isNew || pending?.isNew, address: location.pathname + fragment}
  step = data.shown.step
  document.title = title
  clearTimeout(timer)
  timer = setTimeout(write, isNew ? 0 : DELAY)
}
addEventListener("popstate", () => { pending = null })
