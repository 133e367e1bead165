"""The mathematics of stock, for one crisp scenario. Nothing here knows about fuzziness."""
