// shown: cards, in the order of their topics
const [dialog, search, count, topics] =
  ["dialog", "input", "[role=status]", ".topics"].map((selector) => root.querySelector(selector))
const plain = (text) => text.normalize("NFD").replace(/[\p{M}'’]/gu, "").replace(/[_–-]/g, " ").toLowerCase()

const filter = () => {
  const words = plain(search.value).split(/\s+/)
  for (const card of topics.querySelectorAll(".card"))
    card.hidden = !words.every((word) => card.words.includes(word))
  for (const topic of topics.children) topic.hidden = !topic.querySelector(".card:not([hidden])")
  const found = topics.querySelectorAll(".card:not([hidden])").length
  count.textContent = !search.value ? "" : found ? `${found} found` : "Nothing has all of these words."
}

state.show = () => {
  if (!data.shown.cards || topics.children.length) return
  const groups = new Map()
  for (const {name, topic, title, summary, words, picture} of data.shown.cards) {
    if (!groups.has(topic)) {
      const section = part(topics, "section")
      part(section, "h3", {textContent: topic})
      groups.set(topic, part(section, "div", {className: "cards"}))
    }
    const card = part(groups.get(topic), "button", {className: "card", title: summary, words: plain(words)})
    card.dataset.preset = name
    if (picture) part(card, "img", {src: picture, alt: ""})
    else part(card, "div", {className: "blank", textContent: name})
    part(card, "b", {textContent: title})
    part(card, "small", {textContent: summary})
    card.onclick = () => {
      dialog.close()
      tell("preset", name)
    }
  }
  filter()
}
search.oninput = filter
search.onkeydown = (event) => {
  if (event.key !== "Enter") return
  event.preventDefault()
  topics.querySelector(".card:not([hidden])")?.click()
}
closable(dialog)
answer("gallery", () => {
  search.value = ""
  filter()
  dialog.showModal()
  if (matchMedia("(pointer: coarse)").matches) root.querySelector(".close").focus() // no keyboard yet
  if (!data.shown.cards) tell("cards")
})
