// shown: names, active
Object.assign(root, {role: "tablist", ariaLabel: "Settings"})
const mark = (active) => {
  for (const tab of root.children) {
    tab.ariaSelected = String(tab.textContent === active)
    tab.tabIndex = tab.textContent === active ? 0 : -1
  }
}
const open = (tab) => {
  tab.focus()
  view.el.nextElementSibling?.scrollTo(0, 0)
  mark(tab.textContent)
  tell("tab", tab.textContent)
}
const tabNamed = (textContent) => {
  const tab = Object.assign(document.createElement("button"), {role: "tab", textContent})
  return Object.assign(tab, {onclick: () => open(tab)})
}
root.onkeydown = (event) => {
  const tabs = [...root.children], at = tabs.indexOf(event.target)
  const next = {ArrowLeft: at - 1, ArrowRight: (at + 1) % tabs.length, Home: 0, End: -1}[event.key]
  if (next === undefined) return
  event.preventDefault()
  open(tabs.at(next))
}
state.show = () => {
  const {names, active, heard = 0} = data.shown
  if (names.length !== root.children.length) root.replaceChildren(...names.map(tabNamed))
  if (heard >= told) mark(active)
}
