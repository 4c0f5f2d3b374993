state.show = () => {
  const {text = "", kind = "note"} = data.shown
  Object.assign(root, {textContent: text, className: `text ${kind}`})
  root.role = {title: "heading", heading: "heading", error: "alert"}[kind] ?? null
  root.ariaLevel = {title: "1", heading: "2"}[kind] ?? null
}
