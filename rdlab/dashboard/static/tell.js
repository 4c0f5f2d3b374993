// Panel keeps only the last of several quick changes, so each one repeats the few before it.
const REMEMBERED = 40
let told = data.sent.told?.at(-1)[0] ?? 0, recent = []
const tell = (name, value = null) => {
  recent = [...recent.filter(([number]) => number > (data.shown.heard ?? 0)), [++told, name, value]]
  data.sent = {told: recent.slice(-REMEMBERED)}
}

// The element of the whole dashboard, through which its parts call each other.
let outer = view
while (outer.parent && !outer.model.css_classes?.includes("page")) outer = outer.parent
const page = outer.el
const call = (name) => page.dispatchEvent(new Event(`rdlab-${name}`))
const answer = (name, listener) => page.addEventListener(`rdlab-${name}`, listener)

const offerFile = (blob, download) => {
  const href = URL.createObjectURL(blob)
  Object.assign(document.createElement("a"), {href, download}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}
