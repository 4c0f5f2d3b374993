// Named buttons, menus and boxes. shown[name] has any of value, options, hidden and disabled.
// A button with aria-pressed is on when `value` is true, or is the button's own value.
const isToggle = (control) => control.hasAttribute("aria-pressed")

root.addEventListener("click", ({target}) => {
  const button = target.closest("button")
  if (button?.dataset.calls) call(button.dataset.calls)
  else if (button?.name) tell(button.name, button.value || button.ariaPressed !== "true")
})
root.addEventListener("change", ({target}) => { if (target.name) tell(target.name, target.value) })

const showControls = () => {
  if ((data.shown.heard ?? 0) < told) return // or a late echo would undo a newer choice
  for (const control of root.querySelectorAll("[name]")) {
    const {value, options, hidden = false, disabled = false} = data.shown[control.name] ?? {}
    Object.assign(control, {hidden, disabled})
    if (options && control.listed !== JSON.stringify(options)) {
      control.listed = JSON.stringify(options)
      control.replaceChildren(...options.map(([key, label]) => new Option(label, key)))
    }
    if (value === undefined) continue
    if (isToggle(control)) control.ariaPressed = String(value === (control.value || true))
    else if (!control.matches("input:focus")) control.value = value
  }
}
state.show = showControls
