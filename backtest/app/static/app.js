// The server draws every page. This sends what the user did, and patches the page to match the server's.
"use strict";

const byId = (id) => document.getElementById(id);
let queue = Promise.resolve();
let waiting = 0;
let refusal = null;
let typedIn = null; // the field whose text is not yet sent, which a redraw must leave alone

// Nodes are changed in place, so that focus, scrolling and open folds survive.
function patch(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.id !== fresh.id) return old.replaceWith(fresh);
  if (old.nodeType !== Node.ELEMENT_NODE) return void (old.nodeValue = fresh.nodeValue);
  const [value, checked] = [fresh.value, fresh.checked];
  for (const { name } of [...old.attributes]) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  old.inert = fresh.hasAttribute("data-keep");
  if (old.inert) return;
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((child, place) => (olds[place] ? patch(olds[place], child) : old.append(child)));
  olds.slice(freshes.length).forEach((child) => child.remove());
  if (old.type === "checkbox") old.checked = checked;
  else if (old.matches("select, input:not([type=file])") && old !== typedIn && old.value !== value) old.value = value;
}

function showRefusal() {
  if (!refusal) return;
  const place = byId(`refusal-${refusal.field}`) ?? byId("refusal-");
  place.textContent = refusal.message;
  place.closest("details")?.setAttribute("open", "");
  if (!refusal.wasShown) place.scrollIntoView({ block: "nearest" });
  refusal.wasShown = true;
}

async function redraw() {
  const response = await fetch(location.href);
  const text = await response.text();
  if (response.status === 403) throw new Error("another app has the port");
  if (response.redirected || !response.ok) return location.assign(response.url);
  if (waiting > 1) return; // a later change is about to redraw
  const fresh = new DOMParser().parseFromString(text, "text/html").getElementById("page");
  const focused = document.activeElement;
  patch(byId("page"), fresh);
  if (focused.id && document.activeElement === document.body) byId(focused.id)?.focus({ preventScroll: true });
  showRefusal();
}

// One thing at a time, in the order asked, each followed by a redraw.
function enqueue(work = () => {}) {
  waiting += 1;
  queue = queue
    .then(work)
    .then((isLeaving) => isLeaving === true || redraw())
    .then(() => setStopped(false), () => setStopped(true))
    .finally(() => {
      waiting -= 1;
      if (waiting) return;
      document.body.classList.remove("changing");
      if (byId("stopped").hidden && byId("page").hasAttribute("data-busy")) enqueue();
    });
}

function setStopped(isStopped) {
  byId("stopped").hidden = !isStopped;
  byId("page").inert = isStopped;
}

async function accepted(response, field) {
  if (response.ok) return response.json();
  const said = response.status === 422 ? await response.json() : { message: await response.text() };
  refusal = { field: said.field || field, message: said.message };
  return null;
}

function change(work) {
  refusal = null;
  document.body.classList.add("changing");
  enqueue(work);
}

function act(action, name, value) {
  change(async () => {
    const body = JSON.stringify({ name, value });
    const answer = await accepted(await fetch(`do/${action}`, { method: "POST", body }), name);
    if (answer?.download) Object.assign(document.createElement("a"), { href: answer.download, download: "" }).click();
    if (answer?.go) location.assign(answer.go);
    return Boolean(answer?.go);
  });
}

function upload(role, file) {
  if (!file) return;
  const address = `upload?${new URLSearchParams({ role, name: file.name, size: file.size })}`;
  change(async () => {
    if (!(await accepted(await fetch(address), role))) return;
    byId(`refusal-${role}`).textContent = "";
    byId(`file-${role}`).parentNode.firstChild.nodeValue = "Copying…";
    try {
      await accepted(await fetch(address, { method: "POST", body: file }), role);
    } catch {
      refusal = { field: role, message: `${file.name} could not be copied. If it is a folder, zip it first.` };
    }
  });
}

function look(address) {
  history.replaceState(null, "", address);
  enqueue();
}

const filter = (form) => look(`${form.getAttribute("action")}?${new URLSearchParams(new FormData(form))}`);

document.addEventListener("input", ({ target }) => {
  typedIn = target;
  if (target.form?.id === "filters") filter(target.form);
});

document.addEventListener("change", ({ target }) => {
  const field = target.closest("[data-change]");
  if (target.dataset.upload) {
    upload(target.dataset.upload, target.files[0]);
    target.value = "";
  } else if (field) {
    const ticked = [...field.querySelectorAll("input:checked")].map((box) => box.value);
    typedIn = null;
    act(field.dataset.change, field.name, field.matches("fieldset") ? ticked : field.value);
  }
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const input = event.target.querySelector("input[name]");
  if (!event.target.dataset.submit) return;
  typedIn = null;
  act(event.target.dataset.submit, input.name, input.value);
});

document.addEventListener("click", (event) => {
  const target = event.target.closest("[data-do], a[data-soft][href], a[data-back]");
  if (!target || event.ctrlKey || event.metaKey) return;
  if (target.dataset.do) return act(target.dataset.do, target.name, target.value);
  if ("back" in target.dataset && !document.referrer.startsWith(target.href)) return;
  event.preventDefault();
  if ("back" in target.dataset) return history.back();
  look(target.href);
  byId(target.dataset.soft)?.scrollIntoView();
});

// A file that misses its place must not make the browser leave the page for it.
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    const place = event.target.closest?.("[data-drop]");
    place?.classList.toggle("over", kind === "dragover");
    if (place && kind === "drop") upload(place.dataset.drop, event.dataTransfer.files[0]);
  });
}

// Another tab, or an editor, may have changed the folder.
async function watch() {
  if (waiting || document.hidden) return;
  const stamp = await fetch("stamp").then((response) => response.text(), () => null);
  if (!waiting && (stamp !== byId("page").dataset.stamp || !byId("stopped").hidden)) change();
}

setInterval(watch, 1500);
document.addEventListener("visibilitychange", watch);
window.addEventListener("focus", watch);
if (byId("page").hasAttribute("data-busy")) enqueue();
