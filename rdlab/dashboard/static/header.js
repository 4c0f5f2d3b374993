// Besides its buttons, the header gives the whole dashboard its theme and its brief form.
// shown: theme (null to follow the surroundings), served, narrow (pixels)
const [dark, help, more] = [".dark", "dialog", "[name=more]"].map((part) => root.querySelector(part))
const systemIsDark = matchMedia("(prefers-color-scheme: dark)")

const surroundingsAreDark = () => {
  const {jpThemeLight, vscodeThemeKind} = document.body.dataset
  const colab = document.documentElement.getAttribute("theme")
  if (jpThemeLight) return jpThemeLight === "false"
  if (vscodeThemeKind) return !vscodeThemeKind.includes("light")
  return colab ? colab === "dark" : systemIsDark.matches
}

state.show = () => {
  showControls()
  const theme = data.shown.theme ?? (surroundingsAreDark() ? "dark" : "light")
  dark.ariaPressed = String(theme === "dark")
  if (page.dataset.theme !== theme) {
    page.dataset.theme = theme
    if (data.shown.served) document.documentElement.style.colorScheme = theme
    dispatchEvent(new Event("rdlab-theme"))
  }
  const isTight = (page.offsetWidth || innerWidth) <= data.shown.narrow
  more.hidden = !isTight && data.shown.page?.value !== "picture"
  page.dataset.brief = String(!more.hidden && !data.shown.more?.value)
}
systemIsDark.addEventListener("change", state.show)
new MutationObserver(state.show).observe(document.body, {attributes: true})
new ResizeObserver(() => requestAnimationFrame(state.show)).observe(page)

dark.onclick = () => tell("theme", dark.ariaPressed === "true" ? "light" : "dark")
root.querySelector(".help").onclick = () => help.showModal()
closable(help)

;(data.shown.served ? window : page).addEventListener("keydown", (event) => {
  const [target] = event.composedPath(), isTyping = target.matches("textarea, [type=text], [type=search]")
  if (isTyping || !(event.ctrlKey || event.metaKey) || event.key.toLowerCase() !== "z") return
  event.preventDefault()
  tell(event.shiftKey ? "redo" : "undo")
})

// A form is built anew when a choice changes what it offers, and the keyboard must keep its place.
const FOCUS_PATIENCE = 5000
const nameOf = (control) => control.ariaLabel ?? control.labels?.[0]?.textContent ?? control.textContent
const everything = (parent) => [...parent.querySelectorAll("*")].flatMap((element) =>
  element.shadowRoot ? everything(element.shadowRoot) : [element])
let focusTimer
page.addEventListener("keydown", (event) => {
  const [control] = event.composedPath(), name = nameOf(control), until = Date.now() + FOCUS_PATIENCE
  clearInterval(focusTimer)
  if (event.key === "Tab" || !control.matches("button, select, input")) return
  focusTimer = setInterval(() => {
    if (Date.now() > until) clearInterval(focusTimer)
    if (document.activeElement !== document.body) return
    const isTwin = (other) => other.localName === control.localName && nameOf(other) === name
    everything(page.shadowRoot).find(isTwin)?.focus()
  }, 100)
})
addEventListener("pointerdown", () => clearInterval(focusTimer))

if (data.shown.served) page.role = "main"

// Panel's page has no such line, and without it a phone lays the page out as a desktop would.
if (data.shown.served && !document.querySelector("meta[name=viewport]"))
  document.head.append(Object.assign(document.createElement("meta"), {
    name: "viewport", content: "width=device-width, initial-scale=1",
  }))
