<?xml version="1.0" encoding="utf-8"?>
<edmx:Edmx Version="1.0" xmlns:edmx="http://schemas.microsoft.com/ado/2007/06/edmx"
           xmlns:m="http://schemas.microsoft.com/ado/2007/08/dataservices/metadata"
           xmlns:store="http://schemas.microsoft.com/ado/2009/02/edm/annotation">
  <edmx:DataServices m:DataServiceVersion="2.0">
    <Schema Namespace="Store" xmlns="http://schemas.microsoft.com/ado/2008/09/edm">
      <EntityType Name="Basket">
        <Key><PropertyRef Name="Id"/></Key>
        <Property Name="Id" Type="Edm.Int32" Nullable="false" store:StoreGeneratedPattern="Identity"/>
        <Property Name="Owner" Type="Edm.String" MaxLength="20"/>
        <Property Name="Total" Type="Edm.Decimal" Nullable="false" ConcurrencyMode="Fixed"/>
        <Property Name="Opened" Type="Edm.DateTime"/>
        <Property Name="Token" Type="Edm.Guid"/>
        <Property Name="Seal" Type="Edm.Binary"/>
        <Property Name="Size" Type="Edm.String"/>
        <NavigationProperty Name="Lines" Relationship="Store.Holds" FromRole="Basket" ToRole="Line"/>
      </EntityType>
      <EntityType Name="Line">
        <Key><PropertyRef Name="BasketId"/><PropertyRef Name="ArticleCode"/></Key>
        <Property Name="BasketId" Type="Edm.Int32" Nullable="false"/>
        <Property Name="ArticleCode" Type="Edm.String" Nullable="false"/>
        <Property Name="Quantity" Type="Edm.Int64" Nullable="false"/>
        <NavigationProperty Name="Basket" Relationship="Store.Holds" FromRole="Line" ToRole="Basket"/>
        <NavigationProperty Name="Article" Relationship="Store.Sells" FromRole="Line" ToRole="Article"/>
      </EntityType>
      <EntityType Name="Article">
        <Key><PropertyRef Name="Code"/></Key>
        <Property Name="Code" Type="Edm.String" Nullable="false" store:StoreGeneratedPattern="Identity"/>
        <Property Name="Version" Type="Edm.Int32" Nullable="false"/>
        <Property Name="SuccessorCode" Type="Edm.String"/>
      </EntityType>
      <Association Name="Holds">
        <End Role="Basket" Type="Store.Basket" Multiplicity="1"><OnDelete Action="Cascade"/></End>
        <End Role="Line" Type="Store.Line" Multiplicity="*"/>
        <ReferentialConstraint>
          <Principal Role="Basket"><PropertyRef Name="Id"/></Principal>
          <Dependent Role="Line"><PropertyRef Name="BasketId"/></Dependent>
        </ReferentialConstraint>
      </Association>
      <Association Name="Sells">
        <End Role="Article" Type="Store.Article" Multiplicity="1"/>
        <End Role="Line" Type="Store.Line" Multiplicity="*"/>
        <ReferentialConstraint>
          <Principal Role="Article"><PropertyRef Name="Code"/></Principal>
          <Dependent Role="Line"><PropertyRef Name="ArticleCode"/></Dependent>
        </ReferentialConstraint>
      </Association>
    </Schema>
    <Schema Namespace="Store.Service" xmlns="http://schemas.microsoft.com/ado/2008/09/edm">
      <EntityContainer Name="Container" m:IsDefaultEntityContainer="true">
        <EntitySet Name="Baskets" EntityType="Store.Basket"/>
        <EntitySet Name="Lines" EntityType="Store.Line"/>
        <EntitySet Name="Articles" EntityType="Store.Article"/>
        <FunctionImport Name="BasketsOf" ReturnType="Collection(Store.Basket)" m:HttpMethod="GET"/>
      </EntityContainer>
    </Schema>
  </edmx:DataServices>
</edmx:Edmx>
