// A `deno lint` plugin that keeps effects out of expressions. A codec's hot loop may opt out, with
// `deno-lint-ignore` and the reason.

type Node = Deno.lint.Node & { parent: Node };

/** Whether nothing uses the expression's value. */
function standsAlone(node: Node): boolean {
  const { parent } = node;
  if (parent.type === "ExpressionStatement") return true;
  // A comma expression has a rule of its own.
  if (parent.type === "SequenceExpression") return true;
  return parent.type === "ForStatement" && parent.test !== node;
}

/** As in `for (let chunk; (chunk = await next());)` and `while (!(step = next()).done)`. */
function readsNextItem(node: Deno.lint.AssignmentExpression): boolean {
  if (node.operator !== "=") return false;
  let test = node as Node;
  while (["MemberExpression", "UnaryExpression", "BinaryExpression"].includes(test.parent.type)) {
    test = test.parent;
  }
  const loop = test.parent;
  return (loop.type === "ForStatement" || loop.type === "WhileStatement") && loop.test === test;
}

/** As in `bytes[at++]`. */
function isIndex(node: Node): boolean {
  return node.parent.type === "MemberExpression" && node.parent.property === node;
}

const plugin: Deno.lint.Plugin = {
  name: "one-effect",
  rules: {
    "no-assignment-value": {
      create(context) {
        const message = "This assignment is used as a value. Give it a statement of its own.";
        return {
          AssignmentExpression(node) {
            if (!standsAlone(node as Node) && !readsNextItem(node)) context.report({ node, message });
          },
          UpdateExpression(node) {
            if (!standsAlone(node as Node) && !isIndex(node as Node)) context.report({ node, message });
          },
        };
      },
    },
    "no-comma": {
      create(context) {
        const message = "This is a comma expression. Give each part a statement of its own.";
        return { SequenceExpression: (node) => context.report({ node, message }) };
      },
    },
    "no-operator-for-effect": {
      create(context) {
        const message = "This operator is used for its effect. Use statements, and `if` for a condition.";
        const checkBranching = (node: Deno.lint.Node): void => {
          if (standsAlone(node as Node)) context.report({ node, message });
        };
        return {
          LogicalExpression: checkBranching,
          ConditionalExpression: checkBranching,
          UnaryExpression(node) {
            if (node.operator === "void") context.report({ node, message });
          },
        };
      },
    },
  },
};

export default plugin;
