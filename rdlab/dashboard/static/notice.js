state.show = () => {
  const {text, kind, action} = data.shown
  root.className = "notice " + (text ? kind : "empty")
  words.textContent = text ?? ""
  act.textContent = action ?? ""
  act.hidden = !action
}
act.onclick = () => { data.sent = {button: "action", at: Date.now()} }
dismiss.onclick = () => { data.sent = {button: "dismiss", at: Date.now()} }
