state.show = () => {
  const entries = data.shown.entries ?? []
  while (root.children.length < entries.length) {
    const cell = root.appendChild(document.createElement("div"))
    cell.append(document.createElement("b"), document.createElement("small"))
  }
  entries.forEach(([name, value, caption], number) => {
    const cell = root.children[number]
    if (cell.className !== name) cell.className = name
    if (cell.firstChild.textContent !== value) cell.firstChild.textContent = value
    if (cell.lastChild.textContent !== caption) cell.lastChild.textContent = caption
  })
}
