const part = (parent, tag, properties) =>
  parent.appendChild(Object.assign(document.createElement(tag), properties))

state.show = () => {
  cards.replaceChildren()
  for (const {name, title, summary, picture} of data.shown.cards ?? []) {
    const card = part(cards, "button", {className: "card", title: summary})
    card.dataset.preset = name
    if (picture) part(card, "img", {src: picture, alt: ""})
    else part(card, "div", {className: "blank", textContent: name})
    part(card, "b", {textContent: title})
    part(card, "small", {textContent: summary})
    card.onclick = () => {
      sheet.close()
      data.sent = {preset: name, at: Date.now()}
    }
  }
}
opener.onclick = () => {
  sheet.showModal()
  if (!data.shown.cards) data.sent = {at: Date.now()}
}
closer.onclick = () => sheet.close()
sheet.onclick = (event) => { if (event.target === sheet) sheet.close() }
