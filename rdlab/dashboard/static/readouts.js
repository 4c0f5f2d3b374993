state.show = () => {
  const entries = data.shown.entries ?? []
  while (root.children.length < entries.length) {
    const cell = root.appendChild(document.createElement("div"))
    cell.append(document.createElement("b"), document.createElement("small"))
  }
  entries.forEach(([name, value, caption], number) => {
    const cell = root.children[number]
    cell.className = name
    cell.firstChild.textContent = value
    cell.lastChild.textContent = caption
  })
}
