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
  mark(tab.textContent)
  tell("tab", tab.textContent)
}
for (const name of data.shown.names) {
  const tab = Object.assign(document.createElement("button"), {role: "tab", textContent: name})
  root.appendChild(tab).onclick = () => open(tab)
}
root.onkeydown = (event) => {
  const tabs = [...root.children], at = tabs.indexOf(event.target)
  const next = {ArrowLeft: at - 1, ArrowRight: (at + 1) % tabs.length, Home: 0, End: -1}[event.key]
  if (next === undefined) return
  event.preventDefault()
  open(tabs.at(next))
}
state.show = () => { if ((data.shown.heard ?? 0) >= told) mark(data.shown.active) }
