"""Downloads from the IMF, DBnomics, the World Bank and FRED."""
