export function diagram() { return { parts: [], draw() {} }; }
