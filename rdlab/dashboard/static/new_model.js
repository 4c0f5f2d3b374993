// It tells the server the whole draft at each change, and shows what comes back.
// shown: shapes and sizes (the table of drafts.py), and about the latest draft: boundaries,
// species ({html, fault} each), parameters, fault, and created (a count)
const TYPING_DELAY = 120, NAMES = "uvwpqrs"
const find = (selector, parent = root) => parent.querySelector(selector)
const all = (selector, parent = root) => [...parent.querySelectorAll(selector)]
const dialog = find("dialog"), shape = find("[data-key=shape]"), boundary = find("[data-key=boundary]")
const sliders = new Map() // a value outlives a name that is mistyped for a moment
let timer, created = data.shown.created ?? 0

const valuesOf = (inputs, key) => Object.fromEntries(inputs.map((input) => [input.dataset[key], input.value]))
const draft = () => ({
  ...valuesOf(all("[data-key]"), "key"),
  species: all("fieldset").map((row) => valuesOf(all("[data-part]", row), "part")),
  parameters: Object.fromEntries([...sliders].map(([name, label]) => [name, label.lastChild.value])),
})
const field = (caption, value) => {
  const label = Object.assign(document.createElement("label"), {textContent: caption})
  part(label, "input", {type: "text", value, autocapitalize: "off", spellcheck: false})
  return label
}

const relabel = () => {
  const {needs, boundaries, start} = data.shown.shapes[shape.value], kind = boundary.value
  for (const input of all(".sizes [data-key]")) input.parentNode.hidden = !needs.includes(input.dataset.key)
  boundary.replaceChildren(...boundaries.map(([key, label]) => new Option(label, key, false, key === kind)))
  boundary.parentNode.hidden = !boundaries.length
  const rows = all("fieldset")
  for (const row of rows) {
    const name = find("[data-part=name]", row).value.trim(), initial = find("[data-part=initial]", row)
    find(".rate", row).textContent = `d${name}/dt =`
    find(".start", row).textContent = `${name} at the start`
    find(".wall span", row).textContent = boundary.value === "inflow" ? `Inflow of ${name}` : `${name} on the boundary`
    find(".wall", row).hidden = !["value", "inflow"].includes(boundary.value)
    Object.assign(find(".remove", row), {textContent: `Remove ${name}`, hidden: rows.length === 1})
    if (initial.value === initial.suggested) initial.value = initial.suggested = start
  }
}
const changed = () => {
  relabel()
  clearTimeout(timer)
  timer = setTimeout(() => tell("draft", draft()), TYPING_DELAY)
}

const addSpecies = (name, equation, initial) => {
  const row = find(".species").appendChild(find("template").content.firstElementChild.cloneNode(true))
  for (const [key, value] of Object.entries({name, equation, initial}))
    Object.assign(find(`[data-part=${key}]`, row), {value, autocapitalize: "off", spellcheck: false})
  find(".remove", row).onclick = () => {
    row.remove()
    find(".add").focus()
    changed()
  }
  return row
}
find(".add").onclick = () => {
  const used = draft().species.map(({name}) => name.trim())
  const name = [...NAMES].find((letter) => !used.includes(letter)) ?? `u${used.length + 1}`
  find("[data-part=equation]", addSpecies(name, `laplacian(${name})`, "0")).select()
  changed()
}

state.show = () => {
  const {species = [], parameters, fault, heard} = data.shown
  if (data.shown.created > created) dialog.close()
  created = data.shown.created ?? 0
  if (!dialog.open || heard < told) return
  all("fieldset").forEach((row, number) => {
    const {html, fault} = species[number] ?? {}
    if (html) typeset(find(".mathematics", row), html)
    find(".mathematics", row).classList.toggle("outdated", !html)
    find(".fault", row).textContent = fault ?? ""
  })
  find("footer .fault").textContent = fault ?? ""
  if (!parameters) return
  for (const name of parameters) if (!sliders.has(name)) sliders.set(name, find(".sliders .fields").appendChild(field(name, "1")))
  for (const [name, label] of sliders) label.hidden = !parameters.includes(name)
  find(".sliders").hidden = !parameters.length
}

const create = () => {
  clearTimeout(timer)
  tell("create", draft())
}
find(".create").onclick = create
dialog.oninput = changed
closable(dialog)
answer("new-model", () => {
  if (!shape.length) {
    shape.append(...Object.entries(data.shown.shapes).map(([key, {label}]) => new Option(label, key)))
    for (const [key, [caption, value]] of Object.entries(data.shown.sizes))
      find(".sizes").appendChild(field(caption, value)).lastChild.dataset.key = key
    find("[data-part=initial]", addSpecies("u", "D*laplacian(u) + r*u*(1 - u)", "")).suggested = ""
  }
  dialog.showModal()
  find("[data-part=equation]").focus()
  changed()
})
