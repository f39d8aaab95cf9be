// Asks for the page again and again, and replaces the parts that differ.
let isPressed = false;
addEventListener("pointerdown", () => (isPressed = true));
for (const release of ["pointerup", "pointercancel"]) addEventListener(release, () => (isPressed = false));

const replaceChanged = (old, fresh) => {
  const [olds, freshes] = [[...old.children], [...fresh.children]];
  if (olds.length !== freshes.length) return old.replaceChildren(...freshes);
  olds.forEach((part, index) => part.isEqualNode(freshes[index]) || part.replaceWith(freshes[index]));
};

const refresh = async () => {
  if (document.body.hasAttribute("data-ended")) return;
  try {
    const response = await fetch(location.pathname, { signal: AbortSignal.timeout(5000) });
    if (!response.ok) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").body;
    for (const link of fresh.querySelectorAll('a[download$=".svg"]')) link.href = "#";
    const hasEnded = fresh.hasAttribute("data-ended");
    // Not under a click, nor under text that is being copied.
    if (hasEnded || (!isPressed && getSelection().isCollapsed)) {
      for (const tag of ["header", "main"]) replaceChanged(document.querySelector(tag), fresh.querySelector(tag));
      document.body.toggleAttribute("data-ended", hasEnded);
    }
  } catch {
    document.querySelector(".lead").textContent = "The coordinator does not answer. This is the last that it showed.";
  }
  setTimeout(refresh, 500);
};
setTimeout(refresh, 500);

// The links of a new picture get their file when they are used.
addEventListener("click", ({ target }) => {
  if (!target.matches('a[download$=".svg"]')) return;
  const svg = new XMLSerializer().serializeToString(target.closest("figure").querySelector("svg"));
  target.href = `data:image/svg+xml,${encodeURIComponent(svg)}`;
});
