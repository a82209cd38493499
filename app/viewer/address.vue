<template><span></span></template>

<script>
// Keeps the settings in the address, without an entry in the browser's history for each change.
module.exports = {
  mounted() { this.write(); },
  watch: { query() { this.write(); } },
  methods: {
    write() { history.replaceState(history.state, "", `${location.pathname}?${this.query}`); },
  },
};
</script>
